// A user's unit tests on the fake store, for whichever framework and build the caller has loaded.
module.exports = ({ afterEach, beforeEach, describe, expect, test }, timers, library) => {
  const {
    fakePayloadStore,
    lambdaContext,
    LargeMessageProcessor,
    openPayload,
    processPartialResponse,
    SqsProducer,
    withSqsLargeMessage,
  } = library;
  const order = { note: 'é漢😀'.repeat(150_000) };
  let [store, seen] = [];
  const see = ({ body }) => void seen.push(body === JSON.stringify(order) ? 'order' : body);
  const processor = new LargeMessageProcessor();
  const handlers = {
    wrapper: withSqsLargeMessage(async ({ Records }) => Records.forEach(see)),
    processor: (event, context) => processPartialResponse(event, see, processor, { context }),
  };

  describe.each(['useRealTimers', 'useFakeTimers'])('%s', (use) => {
    beforeEach(() => {
      timers[use]();
      [store, seen] = [fakePayloadStore(), []];
    });
    afterEach(() => {
      store.restore();
      timers.useRealTimers();
    });

    test.each(Object.keys(handlers))('a %s made at module scope', async (name) => {
      const event = store.sqsEvent([
        { body: order },
        { body: 'hi', offload: false },
        { body: order, compress: true },
        { body: order, payload: 'missing', messageId: 'missing' },
        { body: order, payload: 'denied', messageId: 'denied' },
      ]);
      const { batchItemFailures } = await handlers[name](event, lambdaContext());
      expect(batchItemFailures.map(({ itemIdentifier }) => itemIdentifier)).toEqual(['missing', 'denied']);
      expect(seen.sort()).toEqual(['hi', 'order', 'order']);
      expect([store.has(event.Records[0]), store.deleted.length]).toEqual([false, 2]);
    });

    test('a batch of small and large messages', async () => {
      const send = async ({ input }) => ({
        Successful: input.Entries.map(({ Id }) => ({ Id, MessageId: Id })),
      });
      const producer = new SqsProducer({
        queueUrl: 'http://127.0.0.1/1/orders',
        bucket: 'any',
        sqsClient: { send },
      });
      const results = await producer.sendBatch([{ body: 'hi' }, { body: order }]);
      expect(results.map(store.has)).toEqual([false, true]);
    });

    test('an upload in parts, read as a stream', async () => {
      const sent = [];
      const sqsClient = { send: async ({ input }) => ({ MessageId: String(sent.push(input.MessageBody)) }) };
      const producer = new SqsProducer({ queueUrl: 'http://127.0.0.1/1/orders', bucket: 'any', sqsClient });
      const result = await producer.send({ body: Buffer.alloc(9_000_000, 0xfe) });
      const count = async ({ Records }) => {
        seen.push(await (await openPayload(Records[0])).reduce((sum, { length }) => sum + length, 0));
      };
      const event = store.sqsEvent([{ body: sent[0], offload: false }]);
      await withSqsLargeMessage(count, { lazy: true })(event, lambdaContext());
      expect([seen, store.deleted]).toEqual([[9_000_000], [result.payload]]);
    });
  });
};
