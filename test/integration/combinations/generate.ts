import { DIMENSIONS, INTERACTIONS } from './dimensions.js';

/** Enough draws for the rarest pair to turn up. */
const CANDIDATES = 4000;

const NAMES = Object.keys(DIMENSIONS);
const PAIRS = NAMES.flatMap((first, index) => NAMES.slice(index + 1).map((second) => [first, second]));

/** Gives a function that draws a whole number below its argument. */
function seeded(seed) {
  let state = seed >>> 0;
  return (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

function drawCase(below) {
  const chosen = {};
  for (const name of NAMES) {
    const values = DIMENSIONS[name](chosen);
    chosen[name] = values[below(values.length)];
  }
  const messages = [];
  for (const name of ['large-1', 'large-2', 'small', ...(chosen.unreadable ? ['unreadable'] : [])]) {
    const group = chosen.fifo ? ['x', 'y'][below(2)] : undefined;
    messages.splice(below(messages.length + 1), 0, { name, group });
  }
  return { ...chosen, messages };
}

const combinationsIn = (chosen) =>
  [...PAIRS, ...INTERACTIONS].map((names, index) => `${index}:${names.map((name) => chosen[name])}`);

/** Few cases that hold every pair of values and every interaction, and then any cases up to `count`. */
export function generateCases({ seed, count }) {
  const below = seeded(seed);
  const candidates = Array.from({ length: CANDIDATES }, () => drawCase(below));
  const combinations = candidates.map(combinationsIn);
  const covered = new Set();
  const cases = [];
  for (const leastGain of [32, 16, 8, 4, 2, 1]) {
    for (const [index, candidate] of candidates.entries()) {
      const gained = combinations[index].filter((combination) => !covered.has(combination));
      if (gained.length < leastGain) continue;
      for (const combination of gained) covered.add(combination);
      cases.push(candidate);
    }
  }
  while (cases.length < count) cases.push(drawCase(below));
  return cases;
}
