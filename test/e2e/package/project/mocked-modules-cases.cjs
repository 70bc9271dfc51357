// A user's unit tests with the SDK's modules mocked automatically, for whichever framework the caller has loaded.
const { Readable } = require('node:stream');

module.exports = ({ afterAll, afterEach, describe, expect, test }, mocks, sdk, library) => {
  const { fakePayloadStore, lambdaContext, LargeMessageProcessor, SqsProducer, withSqsLargeMessage } =
    library;
  const queueUrl = 'http://127.0.0.1:9/000000000000/orders';
  const logger = { warn() {}, error() {} };
  const pointer = ['software.amazon.payloadoffloading.PayloadS3Pointer', { s3BucketName: 'b', s3Key: 'k' }];
  const record = (body) => ({
    messageId: 'id',
    receiptHandle: 'handle',
    body,
    eventSourceARN: 'arn:aws:sqs:us-east-1:000000000000:orders',
  });

  const bodiesOf = async ({ Records }) => Records.map(({ body }) => body);
  const handler = withSqsLargeMessage(bodiesOf, { logger });
  const producer = new SqsProducer({ queueUrl, bucket: 'b', logger });
  const publishers = [
    new library.SnsProducer({ topicArn: 'arn:aws:sns:us-east-1:000000000000:orders' }),
    new library.EventBridgeProducer({ source: 'shop', detailType: 'order' }),
  ];
  const failing = new LargeMessageProcessor({ backoff: () => 5, logger }).createHandler(
    () => Promise.reject(new Error('Not yet')),
    { throwOnFullBatchFailure: false },
  );

  // Vitest calls an implementation with `new`, which an arrow function refuses.
  const giving = (send) =>
    function client() {
      return { send };
    };
  const WAYS = {
    mockImplementation: (Client, send) => Client.mockImplementation(giving(send)),
    mockImplementationOnce: (Client, send) => Client.mockImplementationOnce(giving(send)),
    prototype: (Client, send) => Client.prototype.send.mockImplementation(send),
  };

  describe.each(Object.keys(WAYS))('a client that is mocked by %s', (way) => {
    const mockSend = (Client, answer) => {
      const send = mocks.fn(async () => answer());
      WAYS[way](Client, send);
      return send;
    };
    afterAll(() => mocks.resetAllMocks());

    test.each(['first', 'second'])('serves the handler in the %s test', async (text) => {
      const send = mockSend(sdk.S3Client, () => ({ Body: Readable.from([text]) }));
      expect(await handler({ Records: [record(JSON.stringify(pointer))] })).toEqual([text]);
      // The download and the deletion.
      expect(send).toHaveBeenCalledTimes(2);
    });

    test.each(['first', 'second'])('serves the producer in the %s test', async (MessageId) => {
      mockSend(sdk.SQSClient, () => ({ MessageId }));
      expect(await producer.send({ body: 'hi' })).toMatchObject({ messageId: MessageId });
    });

    test.each(['first', 'second'])('serves a back-off in the %s test', async () => {
      const send = mockSend(sdk.SQSClient, () => ({ Successful: [{ Id: '0' }] }));
      await failing({ Records: [record('hi')] });
      expect(send).toHaveBeenCalledTimes(1);
    });
  });

  test.each(['first', 'second'])('mocks of SNS and EventBridge serve the %s test', async (id) => {
    sdk.SNSClient.mockImplementation(giving(async () => ({ MessageId: id })));
    sdk.EventBridgeClient.mockImplementation(giving(async () => ({ Entries: [{ EventId: id }] })));
    for (const each of publishers)
      expect(await each.send({ body: { a: 1 } })).toMatchObject({ messageId: id });
  });

  test('a consumer runs and stops on a mocked client', async () => {
    let hasReceived = false;
    const send = async (command) => {
      if (!(command instanceof sdk.ReceiveMessageCommand)) return { Successful: [{ Id: '0' }] };
      const Messages = hasReceived ? [] : [{ MessageId: 'id', ReceiptHandle: 'handle', Body: 'hi' }];
      hasReceived = true;
      return { Messages };
    };
    sdk.SQSClient.mockImplementation(giving(send));
    const handle = mocks.fn();
    const consumer = new library.SqsConsumer({ queueUrl, handler: handle, logger }).start();
    await new Promise((resolve, reject) =>
      consumer.on('messageProcessed', resolve).on('connectionError', reject),
    );
    await consumer.stop();
    expect(handle.mock.calls[0][0].body).toBe('hi');
  });

  describe('beside the fake store', () => {
    let store;
    afterEach(() => store.restore());

    test.each(['by default', 'as s3Client'])('a handler reads and deletes with it %s', async (how) => {
      store = fakePayloadStore();
      const reader =
        how === 'by default' ? handler : withSqsLargeMessage(bodiesOf, { s3Client: store.s3Client });
      expect(await reader(store.sqsEvent([{ body: 'large' }]), lambdaContext())).toEqual(['large']);
      expect(store.deleted).toHaveLength(1);
    });

    test.each([2_000_000, 9_000_000])('a producer uploads %d bytes', async (bytes) => {
      store = fakePayloadStore();
      sdk.SQSClient.mockImplementation(giving(async () => ({ MessageId: 'id' })));
      expect(store.bytes(await producer.send({ body: Buffer.alloc(bytes, 0xfe) })).length).toBe(bytes);
    });

    test("a mocked command of the user's own is refused with advice", async () => {
      store = fakePayloadStore();
      const command = new sdk.GetObjectCommand({ Bucket: 'b', Key: 'k' });
      await expect(store.s3Client.send(command)).rejects.toThrow('"Mocking the SDK"');
    });
  });
};
