import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect, test } from '@jest/globals';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { useOpenTelemetry } from './recording.js';

const aws = useAws({ simulatedClock: true });
const otel = useOpenTelemetry();

test.each(['send', 'sendBatch'])(
  "%s sends a message that fits a queue's own limit only without a trace",
  async (way) => {
    const queue = await aws.queue({ MaximumMessageSize: 65_536 });
    const message = { body: 'x'.repeat(65_500) };
    await new SqsProducer(aws.processing({ queueUrl: queue.url }))[way](way === 'send' ? message : [message]);
    expect({ inQueue: await queue.depth(), paths: otel.paths() }).toEqual({ inQueue: 1, paths: ['send'] });
  },
);

test("a message beyond an older queue's limit still carries its trace", async () => {
  const queue = await aws.queue();
  await new SqsProducer(aws.processing({ queueUrl: queue.url })).send({ body: 'x'.repeat(300_000) });
  expect((await queue.receive())[0].MessageAttributes).toHaveProperty('traceparent');
});

test('a subscriber that fills in no attributes as null costs no message', async () => {
  const queue = await aws.queue();
  const subscriber = ({ details }) => Object.assign(details.trace, { attributes: null });
  subscribe('sqs-large-message:send:start', subscriber);
  await new SqsProducer(aws.processing({ queueUrl: queue.url }))
    .send({ body: 'a' })
    .finally(() => unsubscribe('sqs-large-message:send:start', subscriber));
  expect(await queue.depth()).toBe(1);
});
