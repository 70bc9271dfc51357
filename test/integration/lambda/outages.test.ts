// The settings that the manual gives for an outage of ten minutes, and those that it warns of.
import { DeleteMessageCommand, ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import { afterEach, expect, jest, test } from '@jest/globals';
import { backoff, LargeMessageProcessor } from 'sqs-large-message/batch';
import { toLambdaRecord } from '../../../src/message/lambda-record.js';
import { useAws } from '../../support/aws.js';
import { block } from '../../support/clock.js';
import { useConsumers } from '../../support/consuming.js';
import { faces } from '../../support/faces.js';
import { lambdaContext } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWithLimit } = useConsumers(aws);
afterEach(() => jest.restoreAllMocks());

const OUTAGE_MS = 600_000;
/** Each receive may be this much later than SQS allows. No row below passes or fails by so little. */
const POLL_MS = 5000;

/** Plays the event source mapping for a message that arrives as the outage begins, and tells where it ends up. */
async function fateWith(makeHandler, maxReceiveCount, VisibilityTimeout) {
  const { queue, dead } = await queueWithLimit(maxReceiveCount, ['order'], {
    offload: true,
    VisibilityTimeout,
  });
  const { sqsClient } = aws.direct;
  const startedAt = performance.now();
  const handler = makeHandler(async () => {
    if (performance.now() - startedAt < OUTAGE_MS) throw new Error('The database is down.');
  });
  const input = { QueueUrl: queue.url, MessageAttributeNames: ['All'], MessageSystemAttributeNames: ['All'] };
  for (; performance.now() - startedAt < 3 * OUTAGE_MS; block(POLL_MS)) {
    const [message] = (await sqsClient.send(new ReceiveMessageCommand(input))).Messages ?? [];
    if (!message) continue;
    const event = { Records: [toLambdaRecord(message, queue.arn)] };
    const response = await handler(event, lambdaContext()).catch(() => 'thrown');
    if (response === 'thrown' || response?.batchItemFailures.length) {
      if (Number(message.Attributes.ApproximateReceiveCount) < maxReceiveCount) continue;
      block(OUTAGE_MS);
      await sqsClient.send(new ReceiveMessageCommand(input));
      break;
    }
    await sqsClient.send(
      new DeleteMessageCommand({ QueueUrl: queue.url, ReceiptHandle: message.ReceiptHandle }),
    );
    break;
  }
  if ((await queue.depth()) > 0) return 'still queued';
  return (await dead.depth()) > 0 ? 'dead-lettered' : 'handled';
}

test.each([
  ['decorator', 180, 5, 'handled'],
  ['middleware', 180, 5, 'handled'],
  ['decorator', 30, 5, 'dead-lettered'],
])(
  'with the %s, a visibility timeout of %i s and %i receives, a message is %s',
  async (face, seconds, receives, fate) => {
    expect(await fateWith((handle) => faces[face](handle, aws.reading()), receives, seconds)).toBe(fate);
  },
);

test.each([
  [{ baseSeconds: 90 }, 5, 'handled'],
  [{}, 11, 'handled'],
  [{}, 10, 'dead-lettered'],
  [{}, 5, 'dead-lettered'],
])(
  'with the processor, backoff.exponential(%j) at its shortest and %i receives, a message is %s',
  async (options, receives, fate) => {
    jest.spyOn(Math, 'random').mockReturnValue(0);
    const processor = new LargeMessageProcessor(aws.processing({ backoff: backoff.exponential(options) }));
    expect(await fateWith((handle) => processor.createHandler(handle), receives, 360)).toBe(fate);
  },
);
