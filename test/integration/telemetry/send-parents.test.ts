import { finished } from 'node:stream/promises';
import { expect, test } from '@jest/globals';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { useOpenTelemetry } from './recording.js';

const aws = useAws({ simulatedClock: true });
const otel = useOpenTelemetry();
const parentsOf = (name) => new Set(otel.spans(name).map((span) => span.parentSpanContext?.spanId));

test('a row that waits in the buffer of a stream is sent under the span that wrote it', async () => {
  const stream = new SqsProducer(
    aws.processing({ queueUrl: (await aws.queue()).url, concurrency: 1 }),
  ).createWriteStream();
  for (let row = 0; row < 60; row++)
    await otel.inSpan('row', () => (row < 59 ? stream.write(row) : stream.end(row)));
  await finished(stream);
  expect(parentsOf('send').size).toBe(60);
});

test("an upload after a refusal is under its own message's span", async () => {
  const queue = await aws.queue({ fifo: true, MaximumMessageSize: 1500 });
  const messages = [...'abcd'].map((letter) => ({ body: letter.repeat(2000), MessageGroupId: 'g' }));
  await new SqsProducer(aws.sending({ queueUrl: queue.url, batchWithinGroups: true })).sendBatch(messages);
  expect(parentsOf('upload').size).toBe(4);
});
