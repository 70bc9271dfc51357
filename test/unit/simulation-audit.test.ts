import { expect, test } from '@jest/globals';
import { auditDeadLetters } from '../e2e/simulation/audit.js';

const stop = { kind: 'stop' };
const attempt = ({ faults = [], interruptions = [], ...rest } = {}) => ({
  number: 1,
  queueUrl: 'work',
  process: {},
  earlierInGroup: [],
  faults: new Set(faults),
  interruptions: new Set(interruptions),
  ...rest,
});
const failed = (rest) => attempt({ faults: ['handler throws'], ...rest });
const stopped = () => attempt({ interruptions: [stop] });
const locked = () => attempt({ metLock: true });
const violationsOf = (dead, others = {}) =>
  auditDeadLetters(new Map(Object.entries({ dead, ...others })), new Set(['dead']), new Map([['work', 3]]))
    .violations;
const unexplained = [expect.stringContaining('nothing explains')];

test.each([
  ['three failures', [failed(), failed(), failed()]],
  ['one receive for a stop', [stopped(), failed(), failed()]],
  [
    'one receive for each of two events',
    [stopped(), attempt({ interruptions: [{ kind: 'pause' }] }), failed()],
  ],
  ['one receive for the lock of a crashed attempt', [attempt({ faults: ['crash'] }), locked(), failed()]],
])('the audit accepts %s', (_, history) => expect(violationsOf(history)).toEqual([]));

test.each([
  ['an attempt with no cause', [failed(), attempt(), failed()]],
  ['a fault as the reason for not trying', [failed(), failed({ untried: true, stalled: true }), failed()]],
  ['two receives for one stop', [stopped(), stopped(), failed()]],
  ['the last receive for a stop', [failed(), failed(), stopped()]],
  ['the last receive for a lock', [failed(), attempt({ faults: ['crash'] }), locked()]],
  ['a lock that no attempt holds', [locked(), failed(), failed()]],
])('the audit refuses %s', (_, history) => expect(violationsOf(history)).toEqual(unexplained));

test('an earlier message of the group explains an attempt only if it went back too', () => {
  const earlier = failed();
  const history = [failed(), failed(), attempt({ earlierInGroup: [earlier] })];
  expect(violationsOf(history, { other: [earlier, attempt()] })).toEqual([]);
  expect(violationsOf(history, { other: [earlier] })).toEqual(unexplained);
});

test('a move down a ladder is audited, and must follow all the attempts of its level', () => {
  const others = { moved: [failed(), attempt({ queueUrl: 'next' })] };
  expect(violationsOf([failed(), failed(), failed()], others)).toEqual([
    expect.stringContaining('after 1 of its 3 attempts'),
  ]);
});
