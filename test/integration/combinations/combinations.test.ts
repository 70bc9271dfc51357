import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { describeCase } from './dimensions.js';
import { generateCases } from './generate.js';
import { hasPayload, payloadOf, runCase } from './run-case.js';

// Stopping a consumer waits a quarter of a second for its last poll.
const aws = useAws({ simulatedClock: true });
const consumers = useConsumers(aws);

// For a longer search: COMBINATIONS_SEED=7 COMBINATIONS_CASES=3000 npm test -- combinations
const cases = generateCases({
  seed: Number(process.env.COMBINATIONS_SEED ?? 20_261_221),
  count: Number(process.env.COMBINATIONS_CASES ?? 250),
});

/** @middy/sqs-partial-batch-failure may read the handler's own list after us, so its payloads stay. */
function mayFailInMiddy({ outer, inner, outerAnswer, innerAnswer }) {
  const isOwnList = (answer) => answer === "its own list with status 'rejected'";
  const answer = outerAnswer === 'the inner result' ? innerAnswer : outerAnswer;
  return (
    (outer === 'the middleware' && isOwnList(answer)) ||
    (inner === 'the middleware' && isOwnList(innerAnswer))
  );
}

/** Each takes what became of one message, and says what is wrong with that, if anything is. */
const INVARIANTS = {
  'A record that failed, or was not read, comes back': ({ succeeded, acknowledged }) =>
    !succeeded && acknowledged && 'was acknowledged',

  'No payload is deleted while its message may return'(message, { host }) {
    // Whether Lambda brings back the rest of a failed FIFO group is not documented.
    const mayReturn = !message.acknowledged || (host === 'Lambda' && message.followsFailure);
    return mayReturn && message.payloadDeleted && 'lost its payload';
  },

  'Nothing but the payload passes for the body'({ name, bodies }) {
    const wrong = bodies.find(({ body }) => body !== payloadOf(name));
    return wrong && `${wrong.where} ${wrong.body}`;
  },

  'What succeeded is acknowledged, and its payload deleted'(message, chosen) {
    const { failing, unreadable, outerAnswer } = chosen;
    const { name, succeeded, acknowledged, followsFailure, payloadDeleted } = message;
    // One failure may cost the whole invocation, as a loud refusal is safe.
    const nothingFails = !failing && !unreadable && outerAnswer !== 'an error';
    if (!acknowledged) return nothingFails && 'came back although nothing failed';
    if (mayFailInMiddy(chosen)) return false;
    return succeeded && !followsFailure && hasPayload(name) && !payloadDeleted && 'kept its payload';
  },
};

test.each(cases.map((chosen) => [describeCase(chosen), chosen]))('%s', async (_, chosen) => {
  const messages = await runCase(chosen, { aws, consumers });

  const broken = Object.entries(INVARIANTS).flatMap(([invariant, faultIn]) =>
    messages.flatMap((message) => {
      const fault = faultIn(message, chosen);
      return fault ? [`${invariant}. Broken by ${message.name}: ${fault}`] : [];
    }),
  );
  expect(broken).toEqual([]);
});
