import { ENTRY_POINTS } from './entry-points.js';

const ALL = Object.keys(ENTRY_POINTS);
const NESTABLE = ALL.filter((name) => ENTRY_POINTS[name].make);
const NOT_APPLICABLE = [undefined];
const BOTH = [false, true];

const takesBatch = (name) => ENTRY_POINTS[name].takes === 'batch';

/** Only a function that has the whole batch can name its failures. Any other throws when a record fails. */
const answersOf = (name) => [
  'nothing',
  'data',
  "its own list with status 'rejected'",
  ...(takesBatch(name) ? ['a report', 'an allSettled list'] : []),
];

/**
 * The values of each dimension, given those above it. A value that is listed twice is drawn twice as often.
 * `user-code.ts` gives the values their meaning.
 */
export const DIMENSIONS = {
  outer: () => ALL,
  host: ({ outer }) =>
    ENTRY_POINTS[outer].option
      ? ['itself']
      : ['Lambda', 'Lambda', 'Lambda', 'Lambda', 'a consumer', 'a lazy consumer'],
  outerLazy: () => BOTH,
  // A record with a parsed body is no input for another entry point.
  inner: ({ outer }) => (ENTRY_POINTS[outer].parses ? [undefined] : [undefined, undefined, ...NESTABLE]),
  innerLazy: ({ inner }) => (inner ? BOTH : NOT_APPLICABLE),
  innerAnswer: ({ inner }) => (inner ? answersOf(inner) : NOT_APPLICABLE),
  passing({ outer, inner }) {
    if (!inner) return NOT_APPLICABLE;
    const ways = ['as they are', 'spread', 'cloned', 'parsed by zod', 'filtered'];
    return takesBatch(outer) ? [...ways, 'reordered'] : ways;
  },
  outerAnswer({ outer, inner, innerAnswer, passing }) {
    // Middy's own middleware pairs a list with its records by index, so payloads rightly stay after one that is out of step.
    const isOutOfStep = innerAnswer === 'an allSettled list' && ['filtered', 'reordered'].includes(passing);
    const mayRelay = inner && takesBatch(outer) && !(isOutOfStep && outer === 'the middleware');
    return [...answersOf(outer), 'an error', ...(mayRelay ? ['the inner result'] : [])];
  },
  failing: () => [undefined, undefined, 'large-2', 'small'],
  unreadable: () => [false, false, true],
  fifo: () => BOTH,
  onErrorReads: () => [false, false, true],
};

/** Beyond all pairs, these are covered in full: together they decide who owns a payload, and what a result means. */
export const INTERACTIONS = [
  ['outerLazy', 'passing', 'outerAnswer'],
  ['outer', 'outerAnswer', 'failing'],
  ['passing', 'innerAnswer', 'outerAnswer'],
];

/** A case in words. */
export function describeCase(chosen) {
  const { host, outer, inner, passing, failing, messages } = chosen;
  const lazily = (isLazy) => (isLazy ? ' (lazy)' : '');
  const names = messages.map(({ name, group }) => (group ? `${name} in ${group}` : name));
  return [
    `${outer}${lazily(chosen.outerLazy)}${host === 'itself' ? '' : ` under ${host}`}`,
    inner && `passes records ${passing} to ${inner}${lazily(chosen.innerLazy)}`,
    inner && `whose handler answers with ${chosen.innerAnswer}`,
    `and answers with ${chosen.outerAnswer}`,
    `on a ${chosen.fifo ? 'FIFO' : 'standard'} queue of [${names.join(', ')}]`,
    failing && `where the handler fails ${failing}`,
    chosen.onErrorReads && 'with openPayload in onError',
  ]
    .filter(Boolean)
    .join(', ');
}
