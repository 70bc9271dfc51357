import { ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import { expect, jest, test } from '@jest/globals';
import { propagation } from '@opentelemetry/api';
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { largeMessagePlugin, SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { lambdaContext, sqsRecord, until } from '../../support/records.js';
import { useOpenTelemetry } from './recording.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, consumerOn } = useConsumers(aws);
const otel = useOpenTelemetry();
const work = () => otel.inSpan('work', () => {});
const errorTypes = () => otel.spans('process').map(({ attributes }) => attributes['error.type']);
const process = (handle) =>
  new LargeMessageProcessor(aws.processing()).createHandler(handle, { throwOnFullBatchFailure: false })(
    { Records: [sqsRecord('a')] },
    lambdaContext(),
  );

test.each([
  [{ name: 'Secret', message: 'a payload that was thrown' }],
  [{ message: 'no name' }],
  [Object.assign(new Error('a'), { name: 'a secret in words' })],
])('a failure with no name of a class has the type _OTHER (%#)', async (thrown) => {
  await process(() => Promise.reject(thrown));
  expect(errorTypes()).toEqual(['_OTHER']);
});

test("a record method inside a record handler neither ends the message's span nor leaves the caller's", async () => {
  const method = withSqsLargeMessage(work, aws.reading());
  await process(async (record) => {
    await otel.inSpan('step', () => method(record));
    throw new RangeError('after the method');
  });
  expect({ workPaths: otel.paths('work'), errorTypes: errorTypes() }).toEqual({
    workPaths: ['process > step > work'],
    errorTypes: ['RangeError'],
  });
});

test("a wrapper ends the spans of messages from the plugin's receive", async () => {
  const queue = await queueWith(['small'], { offload: false });
  aws.sqsClient.middlewareStack.use(largeMessagePlugin(aws.reading({ bucket: aws.bucket })));
  const { Messages } = await aws.sqsClient.send(
    new ReceiveMessageCommand({ QueueUrl: queue.url, MessageAttributeNames: ['All'] }),
  );
  const handler = withSqsLargeMessage(withSqsLargeMessage(work, aws.reading()), aws.reading());
  await handler({ Records: Messages }, lambdaContext());
  expect(otel.paths()).toEqual(['process', 'process > work', 'send', 'send > process']);
});

test("the handler of a notification straight from SNS runs in the sender's trace", async () => {
  const traceparent = { Type: 'String', Value: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` };
  const Sns = { MessageId: 'a', Message: 'a', MessageAttributes: { traceparent } };
  await withSqsLargeMessage(work, aws.reading())({ Records: [{ Sns }] }, lambdaContext());
  expect(otel.paths()).toEqual(['process', 'process > work']);
  expect(otel.spans('work')[0].spanContext().traceId).toBe('a'.repeat(32));
});

test('a message that a stopping consumer gives back untried is no failure, and was not consumed', async () => {
  const { promise: released, resolve } = Promise.withResolvers();
  const { consumer } = consumerOn(await queueWith(['a', 'b']), { concurrency: 1, handler: () => released });
  consumer.start();
  await until(() => otel.spans('download').length === 2);
  const stopped = consumer.stop();
  await until(() => errorTypes().length === 1);
  resolve();
  await stopped;
  const consumed = (await otel.metrics())['messaging.client.consumed.messages'];
  expect({ errorTypes: errorTypes(), consumed: consumed.map(({ value }) => value) }).toEqual({
    errorTypes: [undefined, undefined],
    consumed: [1],
  });
});

test('the last free attribute goes to traceparent, whatever the order of the propagators', async () => {
  const queue = await aws.queue();
  const attribute = { DataType: 'String', StringValue: 'x' };
  const MessageAttributes = Object.fromEntries([...'abcdefghi'].map((name) => [name, attribute]));
  const inject = propagation.inject.bind(propagation);
  const spy = jest
    .spyOn(propagation, 'inject')
    .mockImplementation((given, carrier) => inject(given, Object.assign(carrier, { baggage: 'a=b' })));
  await new SqsProducer(aws.sending({ queueUrl: queue.url })).send({ body: 'a', MessageAttributes });
  spy.mockRestore();
  expect((await queue.receive())[0].MessageAttributes).toHaveProperty('traceparent');
});
