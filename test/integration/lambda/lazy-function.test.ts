import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, jest, test } from '@jest/globals';
import { getPayloadInfo, NonRetryableError, openPayload, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { faces } from '../../support/faces.js';
import { read } from '../../support/reading.js';
import {
  attribute,
  awsPointer,
  failures,
  lambdaContext,
  rejection,
  sqsRecord,
} from '../../support/records.js';

const aws = useAws();
const PDF = Buffer.alloc(5000, 0xfe);
const isPdf = ({ messageAttributes }) => messageAttributes.kind?.stringValue === 'pdf';
const lazy = (_info, record) => isPdf(record);
const sized = (bytes) => ({ ExtendedPayloadSize: attribute(bytes, 'Number') });
const pdf = (id, put) =>
  aws.largeRecord(id, PDF, {
    put: { ContentType: 'application/pdf', ...put },
    messageAttributes: { kind: attribute('pdf'), ...sized(PDF.length) },
  });
const json = (id, options) =>
  aws.largeRecord(id, JSON.stringify(id.repeat(998)), {
    put: { ContentType: 'application/json' },
    messageAttributes: sized(1000),
    ...options,
  });
const ownPointer = (fields) => JSON.stringify({ 'sqs-large-message': { v: 1, ...fields } });

/** Each reader in Lambda, as `(handle one record, options) => handler`. */
const readers = {
  ...Object.fromEntries(
    Object.entries(faces).map(([name, face]) => [
      name,
      (handle, options) =>
        face(async ({ Records }) => {
          for (const record of Records) await handle(record);
        }, aws.reading(options)),
    ]),
  ),
  processor: (handle, options) => new LargeMessageProcessor(aws.processing(options)).createHandler(handle),
};

describe.each(Object.keys(readers))('with a function as lazy, the %s', (name) => {
  const run = (Records, handle, options) =>
    readers[name](handle, { lazy, ...options })({ Records }, lambdaContext());

  test('gives JSON as text and a PDF as a stream, within a budget that only the JSON fits', async () => {
    const seen = {};
    const handle = async (record) => {
      const content = isPdf(record) ? await buffer(await openPayload(record)) : record.body;
      seen[record.messageId] = { content, type: getPayloadInfo(record)?.contentType };
    };
    const Records = [await pdf('p'), await json('j'), sqsRecord('small', { id: 's' }), await pdf('q')];
    await run(Records, handle, { maxBatchBytes: 1000 });
    expect(seen).toEqual({
      p: { content: PDF, type: 'application/pdf' },
      j: { content: `"${'j'.repeat(998)}"`, type: 'application/json' },
      s: { content: 'small' },
      q: { content: PDF, type: 'application/pdf' },
    });
    expect(await aws.keys()).toEqual([]);
  });

  test('deletes each payload by the rules for its own record', async () => {
    const Records = [
      await json('j'),
      await pdf('unopened'),
      await pdf('opened'),
      await pdf('shared', { Metadata: { 'sqs-large-message-shared': 'true' } }),
    ];
    await run(Records, (record) => record.messageId === 'opened' && openPayload(record));
    expect(await aws.keys()).toEqual(['opened', 'shared']);
  });

  test('asks once for each pointer that it may follow, with what the message tells', async () => {
    const asked = jest.fn(lazy);
    const Records = [
      await json('j'),
      await pdf('p'),
      await aws.largeRecord('flagged'),
      sqsRecord('small'),
      sqsRecord(awsPointer('elsewhere', 'k'), { id: 'outside' }),
    ];
    const response = await run(Records, () => {}, { lazy: asked, allowedBuckets: [aws.bucket] });
    const infos = asked.mock.calls.map(([info]) => info).sort((a, b) => a.key.localeCompare(b.key));
    expect(response).toEqual(failures('outside'));
    expect(infos).toStrictEqual([
      { format: 'aws', bucket: aws.bucket, key: 'flagged' },
      { format: 'aws', bucket: aws.bucket, key: 'j', sizeBytes: 1000 },
      { format: 'aws', bucket: aws.bucket, key: 'p', sizeBytes: 5000 },
    ]);
  });

  test.each([
    ['threw', () => JSON.parse('{')],
    ['threw', () => raise(new NonRetryableError())],
    ['gave a promise', async () => true],
    ['gave a promise', () => Promise.reject(new Error('late'))],
  ])('fails only the record for which it %s, and keeps its payload', async (words, misbehave) => {
    const [handle, onError] = [jest.fn(), jest.fn()];
    const options = { lazy: ({ key }) => key === 'b' && misbehave(), onError, onMissingPayload: 'drop' };
    expect(await run([await json('a'), await json('b')], handle, options)).toEqual(failures('b'));
    const reason = expect.stringContaining(`Option "lazy" ${words} for message b.`);
    expect(handle.mock.calls.map(([{ messageId }]) => messageId)).toEqual(['a']);
    expect(onError.mock.calls).toMatchObject([[{ name: 'ConfigurationError', message: reason }, {}]]);
    expect(aws.logger.lines).toMatchObject([{ level: 'error', messageId: 'b', reason }]);
    expect(await aws.keys()).toEqual(['b']);
  });

  test('drops a lazy record whose payload is missing, if told to', async () => {
    const handle = jest.fn();
    const gone = aws.pointerRecord('gone', { messageAttributes: { kind: attribute('pdf') } });
    const response = await run([gone, await pdf('p')], handle, { onMissingPayload: 'drop' });
    expect(response?.batchItemFailures ?? []).toEqual([]);
    expect(handle.mock.calls.map(([{ messageId }]) => messageId)).toEqual(['p']);
  });
});

function raise(error) {
  throw error;
}

test('what the function threw is logged, and holds back the rest of a FIFO group', async () => {
  const Records = [await json('a', { group: 'g' }), await json('b', { group: 'g' })];
  const throwOnA = ({ key }) => key === 'a' && raise(new Error('no such kind'));
  const { codes } = await read(aws, Records, { lazy: throwOnA });
  expect(codes).toEqual(['INVALID_CONFIGURATION', 'GROUP_BLOCKED']);
  expect(aws.logger.lines[0].errorCauses).toEqual(['Error: no such kind']);
});

test('with unwrapSns the function sees the attributes inside the envelope', async () => {
  const envelope = {
    Type: 'Notification',
    MessageId: 'inner',
    TopicArn: 'arn:aws:sns:us-east-1:000000000000:documents',
    Message: awsPointer(aws.bucket, await aws.put(PDF)),
    MessageAttributes: { kind: { Type: 'String', Value: 'pdf' } },
  };
  const asked = jest.fn(lazy);
  const { bodies } = await read(aws, [sqsRecord(JSON.stringify(envelope))], { lazy: asked, unwrapSns: true });
  expect(bodies).toEqual([envelope.Message]);
  expect(asked.mock.calls[0][0].shared).toBe(true);
});

test('an inner entry point is asked only about what the outer one has left', async () => {
  const asked = jest.fn(() => false);
  const inner = withSqsLargeMessage(
    async ({ Records }) => ({ bodies: Records.map(({ body }) => body) }),
    aws.reading({ lazy: asked }),
  );
  const outer = withSqsLargeMessage(inner, aws.reading({ lazy: ({ key }) => key === 'b' }));
  const Records = [await aws.largeRecord('a'), await aws.largeRecord('b')];
  expect(await outer({ Records }, lambdaContext())).toEqual({ bodies: ['payload of a', 'payload of b'] });
  expect(asked.mock.calls.map(([{ key }]) => key)).toEqual(['b']);
  expect(await aws.keys()).toEqual([]);
});

test('a producer refuses the pointer of a record that the function has made lazy', async () => {
  const producer = new SqsProducer(aws.sending({ queueUrl: (await aws.queue()).url }));
  const respond = ({ Records }) => producer.send({ body: Records[0].body });
  await expect(read(aws, [await pdf('p')], { lazy }, { respond })).rejects.toThrow('lazy');
  expect(await aws.keys()).toEqual(['p']);
});

test('middleware before parseJson takes the PDFs, and the handler gets the JSON', async () => {
  const seen = [];
  const handler = new LargeMessageProcessor(aws.processing({ lazy, concurrency: 1 }))
    .use(async (record, next) =>
      isPdf(record) ? seen.push(await buffer(await openPayload(record))) : next(),
    )
    .use(parseJson())
    .createHandler(({ body }) => seen.push(body));
  expect(await handler({ Records: [await pdf('p'), await json('j')] }, lambdaContext())).toEqual(failures());
  expect(seen).toEqual([PDF, 'j'.repeat(998)]);
});

describe('parts', () => {
  const idsOf = ({ Records }) => Records.map(({ messageId }) => messageId).join('');

  test.each([
    ['are not caused by lazy records', 'paqb', ['paqb']],
    ['are filled by the other records alone', 'apbqcr', ['apbq', 'cr']],
  ])('%s', async (_, ids, expected) => {
    const parts = [];
    const Records = await Promise.all([...ids].map((id) => (id < 'p' ? json(id) : pdf(id))));
    await read(aws, Records, { lazy, maxBatchBytes: 2500 }, { respond: (event) => parts.push(idsOf(event)) });
    expect(parts).toEqual(expected);
    expect(await aws.keys()).toEqual([]);
  });

  test('do not count a lazy record towards the size at which a throw is only reported', async () => {
    const stating = (id, mib) => aws.pointerRecord(id, { messageAttributes: sized(mib * 2 ** 20) });
    for (const key of 'abp') await aws.put('x', { key });
    const Records = [stating('a', 6), stating('b', 6), stating('p', 500)];
    const respond = (event) => idsOf(event) === 'a' && raise(new Error('boom'));
    const context = lambdaContext({ memoryMb: 128 });
    const error = await rejection(
      read(aws, Records, { lazy: ({ key }) => key === 'p' }, { respond, context }),
    );
    expect(error.message).toBe('boom');
  });
});

describe('contentType', () => {
  test('of a lazy payload is known once it is opened', async () => {
    const respond = async ({ Records: [record] }) => {
      const before = getPayloadInfo(record).contentType;
      await openPayload(record);
      return { before, after: getPayloadInfo(record).contentType };
    };
    const { response } = await read(aws, [await pdf('p')], { lazy: true }, { respond });
    expect(response).toEqual({ before: undefined, after: 'application/pdf' });
  });

  test.each([false, true])(
    'is that of a compressed object, and absent without one (lazy: %s)',
    async (all) => {
      const key = await aws.put(gzipSync('a,b'), { ContentType: 'text/csv', ContentEncoding: 'gzip' });
      const Records = [
        sqsRecord(ownPointer({ bucket: aws.bucket, key, encoding: 'gzip' })),
        sqsRecord(ownPointer({ data: gzipSync('a,b').toString('base64'), encoding: 'gzip' })),
      ];
      const respond = (event) => Promise.all(event.Records.map((record) => openPayload(record).then(buffer)));
      const [stored, inline] = (await read(aws, Records, { lazy: all }, { respond })).seen.map(
        getPayloadInfo,
      );
      expect(stored.contentType).toBe('text/csv');
      expect(inline).not.toHaveProperty('contentType');
    },
  );
});

test('lazy takes nothing but a boolean or a function', () => {
  expect(() => withSqsLargeMessage(() => {}, { lazy: 'pdf' })).toThrow('true or false, or a function');
});
