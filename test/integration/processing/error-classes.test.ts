import { expect, jest, test } from '@jest/globals';
import { NonRetryableError, RetryLaterError } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { lambdaContext } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith } = useConsumers(aws);

class PaymentRefused extends NonRetryableError {
  name = 'PaymentRefused';
}
class Throttled extends RetryLaterError {
  name = 'Throttled';
}
const stranger = (name, fields) => Object.assign(new Error('of another library'), { name, ...fields });
const ORDINARY = { reported: 1, deadLetters: 0, delays: [] };

test.each([
  ['a renamed NonRetryableError', new PaymentRefused(), { reported: 0, deadLetters: 1, delays: [] }],
  ['a renamed RetryLaterError', new Throttled(77), { ...ORDINARY, delays: [77] }],
  ["a stranger's NonRetryableError", stranger('NonRetryableError'), ORDINARY],
  ["a stranger's RetryLaterError", stranger('RetryLaterError', { delaySeconds: 77 }), ORDINARY],
  ["a stranger's Postponement", stranger('Postponement', { delayMs: 60_000 }), ORDINARY],
])('%s is known by its class, not by its name', async (_, error, expected) => {
  const [queue, dead] = [await queueWith(['a']), await aws.queue()];
  const onError = jest.fn();
  const handler = new LargeMessageProcessor(
    aws.processing({ deadLetterQueueUrl: dead.url, onError }),
  ).createHandler(() => Promise.reject(error), { throwOnFullBatchFailure: false });
  const { batchItemFailures } = await handler(await queue.event(), lambdaContext({ timeMs: 5000 }));
  const changes = aws.proxy.calls('ChangeMessageVisibilityBatch').flatMap(({ input }) => input.Entries);
  expect({
    reported: batchItemFailures.length,
    deadLetters: await dead.depth(),
    delays: changes.map(({ VisibilityTimeout }) => VisibilityTimeout),
  }).toEqual(expected);
  expect(onError).toHaveBeenCalledWith(error, expect.anything());
});
