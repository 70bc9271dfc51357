import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { type SendResult, s3Object, withSqsLargeMessage } from 'sqs-large-message';
import { SqsProducer } from 'sqs-large-message/sqs';
import { type FakePayloadStore, fakePayloadStore, lambdaContext } from 'sqs-large-message/testing';

const pdf = Buffer.of(0x25, 0x50, 0xff);
const document = { bucket: 'docs', key: 'in/a b+é%.pdf', body: pdf, contentType: 'application/pdf' };
const sqsClient = { send: async () => ({ MessageId: '1' }) };
const queueUrl = 'http://127.0.0.1:1/000000000000/orders';
const producer = new SqsProducer({ queueUrl, sqsClient, bucket: 'payloads', alwaysOffload: true });
let store: FakePayloadStore;

beforeEach(() => {
  store = fakePayloadStore();
  jest.useFakeTimers();
});
afterEach(() => {
  jest.useRealTimers();
  store.restore();
});

test.each([{}, { versionId: 'v+1' }, { bucket: 'arn:aws:s3:us-east-1:000000000000:accesspoint/docs' }])(
  'a document with %j is copied with its type, and stays',
  async (more) => {
    const original = store.put({ ...document, ...more });
    const result = await producer.send({ body: s3Object(original) });
    expect({ bytes: store.bytes(result), type: store.contentType(result) }).toEqual({
      bytes: pdf,
      type: 'application/pdf',
    });
    expect(store.has(original)).toBe(true);
  },
);

test('a document that is missing, of another version, empty or denied fails as in S3', async () => {
  const send = (object) => producer.send({ body: s3Object(object) });
  const original = store.put(document);
  await expect(send({ ...original, key: 'other' })).rejects.toThrow('does not exist');
  await expect(send({ ...original, versionId: '2' })).rejects.toThrow('does not exist');
  await expect(send(store.put({ ...document, key: 'empty', body: '' }))).rejects.toThrow('has no bytes');
  store.deny(original);
  await expect(send(original)).rejects.toThrow('access is denied');
});

test.each([false, true])(
  'a forwarded payload has its type, and the first is deleted (lazy: %s)',
  async (lazy) => {
    const event = store.sqsEvent([{ body: { id: 1 }, contentType: 'application/json' }]);
    let result: SendResult;
    const handle = async ({ Records }) => {
      result = await producer.forward(Records[0]);
    };
    await withSqsLargeMessage(handle, { lazy })(event, lambdaContext());
    expect({ text: store.text(result), type: store.contentType(result) }).toEqual({
      text: '{"id":1}',
      type: 'application/json',
    });
    expect(store.stored).toEqual([result.payload]);
  },
);

test("a message's contentType is stored, and a document has a default", async () => {
  expect(store.contentType(await producer.send({ body: 'a,b', contentType: 'text/csv' }))).toBe('text/csv');
  expect(store.contentType(store.put({ bucket: 'docs', key: 'a', body: { id: 1 } }))).toBe(
    'text/plain; charset=utf-8',
  );
});

test('mistakes are named', () => {
  expect(() => store.put({ key: 'a', body: 'a' })).toThrow('option "bucket"');
  expect(() => store.sqsEvent([{ body: s3Object({ bucket: 'docs', key: 'a' }) }])).toThrow(
    'has an s3Object as its body',
  );
});
