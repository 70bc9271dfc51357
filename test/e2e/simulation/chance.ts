import { createHash } from 'node:crypto';

/** Seeded choices. The seed fixes their sequence; which request gets which also depends on timing. */
export function chanceFrom(seed) {
  let count = 0;
  const next = () => createHash('md5').update(`${seed}:${count++}`).digest().readUInt32BE() / 2 ** 32;
  return {
    maybe: (probability) => next() < probability,
    below: (limit) => Math.floor(next() * limit),
    oneOf: (options) => options[Math.floor(next() * options.length)],
  };
}
