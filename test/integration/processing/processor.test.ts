import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { parser } from '@aws-lambda-powertools/batch/parser';
import { describe, expect, test } from '@jest/globals';
import { getPayloadInfo, NonRetryableError, RetryLaterError, withSqsLargeMessage } from 'sqs-large-message';
import { backoff, LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { SqsProducer } from 'sqs-large-message/sqs';
import * as v from 'valibot';
import { z } from 'zod';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { readQueue } from '../../support/reading.js';
import { failures, lambdaContext, sqsRecord } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const processorWith = (options) => new LargeMessageProcessor(aws.processing(options));
const run = (processor, Records, handle, context = lambdaContext()) =>
  processPartialResponse({ Records }, handle, processor, { context, throwOnFullBatchFailure: false });
const large = (ids, options) => Promise.all(ids.map((id) => aws.largeRecord(id, id, options?.(id))));
const inGroups = (id) => ({ group: id[0] });
const throwing = (error) => () => Promise.reject(error);
const delays = () =>
  aws.proxy
    .calls('ChangeMessageVisibilityBatch')
    .flatMap(({ input }) => input.Entries.map((entry) => entry.VisibilityTimeout));

async function received(bodies, MessageAttributes, fifo = false) {
  const queue = await aws.queue({ fifo });
  const producer = new SqsProducer(aws.sending({ queueUrl: queue.url, alwaysOffload: true }));
  await producer.sendBatch(
    bodies.map((body) => ({ body, MessageAttributes, ...(fifo && { MessageGroupId: 'g' }) })),
  );
  return { queue, Records: (await queue.event(bodies.length)).Records };
}

test('runs each record on its payload, reports failures, and deletes only at the end', async () => {
  const Records = [...(await large(['ok', 'bad', 'last'])), aws.pointerRecord('gone')];
  const seen = [];
  const response = await run(
    processorWith({ concurrency: 1, logErrorMessages: false }),
    Records,
    async (record, context) => {
      seen.push([record.body, getPayloadInfo(record).key, (await aws.keys()).length, context.functionName]);
      if (record.body === 'bad') throw new Error('quotes the secret payload');
    },
  );
  expect(response).toEqual(failures('bad', 'gone'));
  expect(seen).toEqual(['ok', 'bad', 'last'].map((id) => [id, id, 3, 'test']));
  expect(await aws.keys()).toEqual(['bad']);
  expect(Records[0].body).toContain('PayloadS3Pointer');
  expect(aws.logger.lines.map(({ messageId }) => messageId)).toEqual(['bad', 'gone']);
  expect(JSON.stringify(aws.logger.lines)).not.toContain('secret');
});

test("throws Powertools' error when every record fails, and the first error with reportBatchItemFailures: false", async () => {
  const handle = async ({ body }) => expect(body).toBe('ok');
  await expect(
    processPartialResponse({ Records: await large(['bad']) }, handle, processorWith()),
  ).rejects.toMatchObject({
    name: 'FullBatchFailureError',
  });
  await expect(
    run(processorWith({ reportBatchItemFailures: false }), await large(['ok', 'bad']), handle),
  ).rejects.toThrow();
  expect(await aws.keys()).toEqual(['bad', 'ok']);
});

test('keeps concurrent invocations apart', async () => {
  const processor = processorWith();
  const invoke = (id) =>
    run(processor, [sqsRecord('', { id }), sqsRecord('ok')], async ({ body }) => expect(body).toBe('ok'));
  expect(await Promise.all(['a', 'b', 'c'].map(invoke))).toEqual(['a', 'b', 'c'].map((id) => failures(id)));
});

describe('middleware', () => {
  test('runs in order, and a forgotten await does not hide a failure', async () => {
    const seen = [];
    const processor = processorWith()
      .use((record, next) => next({ ...record, body: `${record.body}1` }))
      .use((record, next) => void next({ ...record, body: `${record.body}2` }));
    const handle = (record) => {
      seen.push(record.body, getPayloadInfo(record).key);
      throw new Error('boom');
    };
    expect(await run(processor, await large(['a']), handle)).toEqual(failures('a'));
    expect(seen).toEqual(['a12', 'a']);
  });

  const zod = z.object({ order: z.object({ n: z.number() }) });
  test.each([
    ['Zod', (options) => processorWith(options).use(parseJson(zod))],
    [
      'Valibot',
      (options) => processorWith(options).use(parseJson(v.object({ order: v.object({ n: v.number() }) }))),
    ],
    [
      "Powertools' parser",
      (options) => processorWith({ ...options, parser, innerSchema: zod, transformer: 'json' }),
    ],
  ])('validates with %s, naming the field and not its value', async (_, make) => {
    const errors = [];
    const seen = [];
    const Records = [
      await aws.largeRecord('ok', '{"order":{"n":1}}'),
      await aws.largeRecord('wrong', '{"order":{"n":"secret"}}'),
      await aws.largeRecord('broken', 'secret'),
    ];
    const processor = make({ concurrency: 1, onError: (error) => errors.push(error) });
    expect(await run(processor, Records, async ({ body }) => seen.push(body))).toEqual(
      failures('wrong', 'broken'),
    );
    expect(seen).toEqual([{ order: { n: 1 } }]);
    expect(errors).toMatchObject([
      { code: 'BODY_INVALID', message: expect.stringContaining('order.n') },
      { code: 'BODY_INVALID' },
    ]);
    expect(JSON.stringify(aws.logger.lines)).not.toContain('secret');
  });
});

describe('back-off', () => {
  test('brings a message back by its receive count', async () => {
    const { queue, Records } = await received(['a']);
    const processor = processorWith({ backoff: backoff.fixed([0, 77]) });
    await run(processor, Records, throwing(new Error()));
    await run(processor, (await queue.event(1)).Records, throwing(new Error()));
    expect(delays()).toEqual([0, 77]);
    expect(aws.logger.lines.filter(({ level }) => level === 'warn')).toEqual([]);
  });

  test('follows RetryLaterError, within 12 hours, on the default client too', async () => {
    const { Records } = await received(['5', '99999']);
    await run(processorWith({ sqsClient: undefined }), Records, ({ body }) =>
      Promise.reject(new RetryLaterError(Number(body))),
    );
    const [short, long] = delays().sort((a, b) => a - b);
    expect(short).toBe(5);
    expect(long).toBeGreaterThan(42_000);
    expect(long).toBeLessThan(43_200);
  });

  test('also applies to the rest of a FIFO group', async () => {
    await run(
      processorWith({ backoff: () => 9 }),
      await large(['a1', 'a2'], inGroups),
      throwing(new Error()),
    );
    expect(delays().slice(0, 2)).toEqual([9, 9]);
  });

  test.each([[() => Number.NaN], [() => JSON.parse('{')]])(
    'that is broken leaves an ordinary failure',
    async (policy) => {
      expect(
        await run(processorWith({ backoff: policy }), await large(['a']), throwing(new Error())),
      ).toEqual(failures('a'));
      expect(delays()).toEqual([]);
    },
  );
});

describe('NonRetryableError', () => {
  const MessageAttributes = { k: { DataType: 'Binary', BinaryValue: Buffer.from('x') } };
  const fatal = throwing(new NonRetryableError('no such customer'));

  test.each([[false], [true]])(
    'dead-letters the original message and keeps its payload (FIFO: %s)',
    async (fifo) => {
      const { Records } = await received(['text'], MessageAttributes, fifo);
      const dead = await aws.queue({ fifo });
      expect(await run(processorWith({ deadLetterQueueUrl: dead.url }), Records, fatal)).toEqual(failures());
      const [copy] = (await dead.event(1)).Records;
      const failure = { 'sqs-large-message.failure': expect.anything() };
      expect({ body: copy.body, messageAttributes: copy.messageAttributes }).toEqual({
        body: Records[0].body,
        messageAttributes: { ...Records[0].messageAttributes, ...failure },
      });
      expect(await aws.keys()).toHaveLength(1);
    },
  );

  test('does so under a wrapper that has already put the payload in place', async () => {
    const dead = await aws.queue();
    const processor = processorWith({ deadLetterQueueUrl: dead.url });
    const handler = withSqsLargeMessage(({ Records }) => run(processor, Records, fatal), aws.reading());
    expect(await handler({ Records: await large(['a']) }, lambdaContext())).toEqual(failures());
    expect(await readQueue(aws, dead, 1)).toEqual(['a']);
  });

  test('is an ordinary failure without a queue, or when the send fails', async () => {
    aws.proxy.on('SendMessage', faults.error(403, 'AccessDenied'));
    for (const deadLetterQueueUrl of [undefined, (await aws.queue()).url]) {
      expect(await run(processorWith({ deadLetterQueueUrl }), await large(['a']), fatal)).toEqual(
        failures('a'),
      );
      expect(await aws.keys()).toEqual(['a']);
    }
  });
});
