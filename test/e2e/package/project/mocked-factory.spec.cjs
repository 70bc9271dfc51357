// A factory that names only what the user's own code needs.
const { Readable } = require('node:stream');
const { expect, jest: mocks, test } = require('@jest/globals');

const send = mocks.fn();
mocks.mock('@aws-sdk/client-s3', () => ({
  S3Client: mocks.fn(() => ({ send })),
  GetObjectCommand: mocks.fn(),
}));

const { withSqsLargeMessage } = require('sqs-large-message');
const { fakePayloadStore, lambdaContext } = require('sqs-large-message/testing');

const bodiesOf = async ({ Records }) => Records.map(({ body }) => body);
const options = { deletePayloads: false, logger: { warn() {}, error() {} } };
const handler = withSqsLargeMessage(bodiesOf, options);

function event() {
  const store = fakePayloadStore();
  store.restore();
  return store.sqsEvent([{ body: 'stored' }]);
}

test.each(['before', 'after'])('the client of the factory answers %s a reset', async (text) => {
  send.mockResolvedValue({ Body: Readable.from([text]) });
  expect(await handler(event(), lambdaContext())).toEqual([text]);
  mocks.resetAllMocks();
});

test('a factory that was reset before its first use is named as the cause', async () => {
  const { SqsConsumer } = require('sqs-large-message/consumer');
  const Messages = [{ MessageId: 'id', ReceiptHandle: 'handle', Body: event().Records[0].body }];
  const sqsClient = {
    send: async ({ input }) => (input.MaxNumberOfMessages ? { Messages: Messages.splice(0) } : {}),
  };
  const queueUrl = 'https://sqs.us-east-1.amazonaws.com/000000000000/orders';
  const consumer = new SqsConsumer({ ...options, queueUrl, sqsClient, handler() {} }).start();
  const { error } = await new Promise((resolve) => consumer.on('messageFailed', resolve));
  await consumer.stop();
  expect(error.message).toMatch(/resetMocks.*"Mocking the SDK"/);
});

test('the fake store needs none of its commands', async () => {
  const store = fakePayloadStore();
  const deleting = withSqsLargeMessage(bodiesOf);
  expect(await deleting(store.sqsEvent([{ body: 'stored' }]), lambdaContext())).toEqual(['stored']);
  expect(store.deleted).toHaveLength(1);
  store.restore();
});
