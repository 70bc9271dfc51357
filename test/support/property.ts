import * as fc from 'fast-check';

/** Runs a property from a fixed seed. */
export const check = (numRuns, ...args) =>
  fc.assert(fc.asyncProperty(...args), { seed: 20_261_221, numRuns });

/** Well-formed text that is not empty, with control characters and non-characters. */
export const anyText = fc.string({
  unit: fc.oneof(
    fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
    fc.constantFrom('\0', '\uFEFF', '\uFFFF', '\r\n', '"', '\\', '<&>', ' '),
  ),
  minLength: 1,
});
