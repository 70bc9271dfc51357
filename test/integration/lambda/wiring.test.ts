import { text } from 'node:stream/consumers';
import { BatchProcessor, EventType, processPartialResponse } from '@aws-lambda-powertools/batch';
import { parser } from '@aws-lambda-powertools/parser';
import { SqsEnvelope } from '@aws-lambda-powertools/parser/envelopes/sqs';
import { JSONStringified } from '@aws-lambda-powertools/parser/helpers';
import { SqsSchema } from '@aws-lambda-powertools/parser/schemas/sqs';
import { describe, expect, jest, test } from '@jest/globals';
import {
  enrichedMessageFromS3,
  getPayloadInfo,
  openPayload,
  SqsLargeMessage,
  withSqsLargeMessage,
} from 'sqs-large-message';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { z } from 'zod';
import { useAws } from '../../support/aws.js';
import { faces } from '../../support/faces.js';
import { read } from '../../support/reading.js';
import { awsPointer, failures, lambdaContext, MIB, sqsRecord } from '../../support/records.js';

const aws = useAws();
const ownPointer = (key, fields) => ({ 'sqs-large-message': { v: 1, bucket: aws.bucket, key, ...fields } });
const snsRecord = (Message, MessageAttributes = {}) => ({
  EventSource: 'aws:sns',
  Sns: { MessageId: 'sns', Message, MessageAttributes },
});
const howToStack = { name: 'ConfigurationError', message: expect.stringContaining('parser') };

describe.each(['decorator', 'wrapper'])('the %s on a record method', (name) => {
  const method = (handle, options) => faces[name](handle, aws.reading(options));

  test('puts the payload in place, and deletes it after the method returns, whatever it returns', async () => {
    const record = await aws.largeRecord('a');
    const result = await method(async (given) => {
      const seen = { given, keys: await aws.keys(), bulk: 'x'.repeat(7 * MIB) };
      return Object.assign(seen, { seen });
    })(record);
    expect(result.given).toBe(record);
    expect(record.body).toBe('payload of a');
    expect(record.messageAttributes).toEqual({});
    expect(result.keys).toEqual(['a']);
    expect(await aws.keys()).toEqual([]);
  });

  test('takes an SNS record, whose payload other subscribers may need', async () => {
    const record = snsRecord(awsPointer(aws.bucket, await aws.put('news', { key: 'a' })));
    expect(await method(({ Sns }) => Sns.Message)(record)).toBe('news');
    expect(await aws.keys()).toEqual(['a']);
  });

  test('throws for a payload that is unreadable, or skips the method if told to drop it', async () => {
    const handle = jest.fn();
    await expect(
      method(handle, { throwOnFullBatchFailure: false })(aws.pointerRecord('a')),
    ).rejects.toMatchObject({
      code: 'PAYLOAD_MISSING',
    });
    await method(handle, { onMissingPayload: 'drop' })(aws.pointerRecord('a'));
    expect(handle).not.toHaveBeenCalled();
  });

  test('works under Powertools Batch, where a failure keeps its payload', async () => {
    const Records = [await aws.largeRecord('ok'), await aws.largeRecord('bad'), aws.pointerRecord('gone')];
    const handle = method(({ body }) => expect(body).toBe('payload of ok'));
    const { batchItemFailures } = await processPartialResponse(
      { Records },
      handle,
      new BatchProcessor(EventType.SQS),
    );
    expect(batchItemFailures.map(({ itemIdentifier }) => itemIdentifier).sort()).toEqual(['bad', 'gone']);
    expect(await aws.keys()).toEqual(['bad']);
  });

  test.each([[false], [true]])('leaves deletion to an outer entry point (lazy: %s)', async (lazy) => {
    const handle = method(async ({ body }) => body);
    const handler = withSqsLargeMessage(
      async ({ Records }) => [await Promise.all(Records.map(handle)), await aws.keys()],
      aws.reading({ lazy }),
    );
    const Records = [await aws.largeRecord('a'), sqsRecord('small')];
    expect(await handler({ Records }, lambdaContext())).toEqual([['payload of a', 'small'], ['a']]);
    expect(await aws.keys()).toEqual([]);
  });
});

describe.each(Object.entries(faces))('the %s, given a pointer as its whole event,', (_, face) => {
  const run = (event, handle, options) => face(handle, aws.reading(options))(event, lambdaContext());

  test.each([
    ['{"id":1}', {}, { id: 1 }],
    ['[1]', {}, [1]],
    ['[1]', { text: true }, '[1]'],
  ])('hands over the payload %s (%j) and keeps it for other targets', async (payload, fields, expected) => {
    const event = ownPointer(await aws.put(payload, { key: 'a' }), fields);
    expect(await run(event, async (given) => given)).toEqual(expected);
    expect(await aws.keys()).toEqual(['a']);
  });

  test('throws when it is unreadable or from a later release', async () => {
    await expect(run(ownPointer('a'), jest.fn())).rejects.toMatchObject({ code: 'PAYLOAD_MISSING' });
    await expect(run(ownPointer('a', { v: 2 }), jest.fn())).rejects.toMatchObject({
      code: 'POINTER_INVALID',
    });
  });

  test('resolves it once under an inner entry point', async () => {
    const payload = ownPointer('other');
    await aws.put(JSON.stringify(payload), { key: 'a' });
    const inner = (event) =>
      enrichedMessageFromS3(event, ([only]) => [only, getPayloadInfo(only).key], aws.reading());
    expect(await run(ownPointer('a'), inner, { deleteSharedPayloads: true })).toEqual([payload, 'a']);
  });

  test.each([[false], [true]])('streams it with openPayload (lazy: %s)', async (lazy) => {
    await aws.put('{"id":1}', { key: 'a' });
    const handle = async (event) => text(await openPayload(event));
    expect(await run(ownPointer('a'), handle, { lazy, deleteSharedPayloads: true })).toBe('{"id":1}');
    expect(await aws.keys()).toEqual([]);
  });
});

describe.each([
  ['the schema of an SQS event', { schema: SqsSchema, safeParse: true }],
  ['an envelope', { schema: JSONStringified(z.object({})), envelope: SqsEnvelope, safeParse: true }],
  ['an envelope of text', { schema: z.string(), envelope: SqsEnvelope }],
  ['an envelope of any JSON', { schema: JSONStringified(z.any()), envelope: SqsEnvelope }],
])("Powertools' parser with %s", (_, options) => {
  const make = () => {
    class Lambda {
      @parser(options)
      @SqsLargeMessage(aws.reading())
      async parserFirst(event) {
        return event;
      }
      @SqsLargeMessage(aws.reading())
      @parser(options)
      async parserLast(event) {
        return event;
      }
    }
    return new Lambda();
  };

  test('outside the decorator passes a small message, and on a large one is told how to stack', async () => {
    const small = () => ({ Records: [sqsRecord('{}', { id: 'a' })] });
    expect(await make().parserFirst(small())).toEqual(await make().parserLast(small()));
    await expect(make().parserFirst({ Records: [await aws.largeRecord('a', '{}')] })).rejects.toMatchObject(
      howToStack,
    );
    expect(await aws.keys()).toEqual(['a']);
  });

  test('inside the decorator sees the payload', async () => {
    const result = await make().parserLast({ Records: [await aws.largeRecord('a', '{"id":1}')] });
    expect(result.success).not.toBe(false);
    expect(JSON.stringify(result)).not.toContain(aws.bucket);
  });
});

describe.each(Object.entries(faces))('the %s', (_, face) => {
  const run = (event, options) => face(async (given) => given, aws.reading(options))(event, lambdaContext());
  const durable = (input) => ({
    DurableExecutionArn: 'arn',
    CheckpointToken: 'token',
    InitialExecutionState: {
      Operations: [{ Id: '1', Type: 'EXECUTION', ExecutionDetails: { InputPayload: JSON.stringify(input) } }],
    },
  });

  test('around a durable function passes a small message, and on a large one says how to stack', async () => {
    const small = durable({ Records: [sqsRecord('small')] });
    expect(await run(small)).toBe(small);
    await expect(run(durable({ Records: [aws.pointerRecord('a')] }))).rejects.toMatchObject({
      name: 'ConfigurationError',
      message: expect.stringContaining('withDurableExecution(withSqsLargeMessage('),
    });
  });

  test.each([
    ["ReceiveMessage's output", () => ({ Messages: [{ MessageId: 'a', Body: awsPointer('bucket', 'a') }] })],
    ['a list of events', () => [{ source: 's', 'detail-type': 't', detail: ownPointer('a') }]],
    ['a parsed body', () => JSON.parse(awsPointer('bucket', 'a'))],
    ['a body as text', () => awsPointer('bucket', 'a')],
    ['a list of bodies', () => [awsPointer('bucket', 'a')]],
    ["a record's Sns", () => ({ Type: 'Notification', TopicArn: 'arn', Message: awsPointer('bucket', 'a') })],
  ])('refuses a pointer in %s, unless its format is off', async (_, make) => {
    await expect(run(make())).rejects.toMatchObject(howToStack);
    expect(await run(make(), { formats: ['dvla'] })).toEqual(make());
  });

  const parsedPointer = () => JSON.parse(awsPointer('bucket', 'a'));
  test.each([
    ["an HTTP request's parsed body", () => ({ httpMethod: 'POST', body: parsedPointer() })],
    ['a field of that body', () => ({ rawPath: '/', body: { quoted: ownPointer('a') } })],
    ['a whole event in that body', () => ({ rawPath: '/', body: { Records: [aws.pointerRecord('a')] } })],
    ["a parser's result for a request", () => ({ success: true, data: { body: parsedPointer() } })],
    ["an input transformer's objects", () => [{ at: 1, order: ownPointer('a') }]],
    ['a parsed body in a field', () => ({ order: { S3Payload: { Id: 'a', Bucket: 'bucket', Key: 'a' } } })],
    ["a durable function's own input", () => durable({ quoted: ownPointer('a') })],
  ])('passes on a pointer in %s, and warns once', async (_, make) => {
    for (const event of [make(), make()]) expect(await run(event)).toBe(event);
    expect(aws.logger.lines).toMatchObject([{ level: 'warn', message: expect.stringContaining('parser') }]);
    expect(aws.proxy.calls()).toEqual([]);
  });

  test('passes on an HTTP request whose text looks like a pointer', async () => {
    const event = { httpMethod: 'POST', body: awsPointer('bucket', 'a') };
    event.self = event;
    expect(await run(event)).toBe(event);
    expect(aws.logger.lines).toEqual([]);
  });
});

test("inside a durable function, the deadline is that of the context's lambdaContext", async () => {
  const context = { lambdaContext: lambdaContext() };
  const respond = () => {
    context.lambdaContext.getRemainingTimeInMillis = () => 100;
  };
  await read(aws, [await aws.largeRecord('a')], {}, { context, respond });
  expect(await aws.keys()).toEqual(['a']);
});

describe.each([
  ["in the SDK's casing", { DataType: 'String', StringValue: 'x' }],
  ['that is null', null],
  ['that is text', 'x'],
  ['that is empty', {}],
  ['with values of other types', { Type: 1, Value: 2, dataType: 3, binaryValue: 4 }],
  ['of binary type without a value', { Type: 'Binary' }],
])('an attribute %s', (_, odd) => {
  test.each([['small'], ['large']])('fails no %s record, and stays as it is', async (size) => {
    const body = size === 'small' ? 'text' : awsPointer(aws.bucket, await aws.put('text'));
    const sns = await read(aws, [snsRecord(body, { odd })]);
    expect(sns.seen[0].Sns).toMatchObject({ Message: 'text', MessageAttributes: { odd } });

    const envelope = { Type: 'Notification', TopicArn: 'arn', Message: body, MessageAttributes: { odd } };
    const Records = [sqsRecord(JSON.stringify(envelope)), sqsRecord(body, { messageAttributes: { odd } })];
    const sqs = await read(aws, Records, { unwrapSns: true });
    expect(sqs.bodies).toEqual(['text', 'text']);
    expect(sqs.seen[1].messageAttributes).toEqual({ odd });
  });
});

test("a marker counts in the SDK's casing, and not when it is null", async () => {
  const body = JSON.stringify({ s3BucketName: aws.bucket, s3Key: await aws.put('text') });
  const marked = (ExtendedPayloadSize) => snsRecord(body, { ExtendedPayloadSize });
  const { seen } = await read(aws, [marked({ DataType: 'Number', StringValue: '4' }), marked(null)]);
  expect(seen.map(({ Sns }) => Sns.Message)).toEqual(['text', body]);
});

test("a null marker fails no message in the SDK's casing", async () => {
  const message = { MessageId: 'a', Body: 'text', MessageAttributes: { ExtendedPayloadSize: null } };
  expect(await read(aws, [message])).toMatchObject({ seen: [message], errors: [] });
});

describe("a processor's createHandler", () => {
  test('gives the record handler parsed bodies and the context, and reports failures', async () => {
    const seen = [];
    const handler = new LargeMessageProcessor(aws.processing())
      .use(parseJson(z.object({ n: z.number() })))
      .createHandler(({ body }, { awsRequestId }) => seen.push([body, awsRequestId]));
    const context = lambdaContext();
    const Records = [await aws.largeRecord('ok', '{"n":1}'), await aws.largeRecord('bad', '{}')];
    expect(await handler({ Records }, context)).toEqual(failures('bad'));
    expect(seen).toEqual([[{ n: 1 }, context.awsRequestId]]);
    expect(await aws.keys()).toEqual(['bad']);
  });

  test("takes Powertools' options, and refuses others at once", async () => {
    const processor = new LargeMessageProcessor(aws.processing());
    const run = (options) =>
      processor.createHandler(() => {}, options)({ Records: [aws.pointerRecord('a')] });
    await expect(run()).rejects.toMatchObject({ name: 'FullBatchFailureError' });
    expect(await run({ throwOnFullBatchFailure: false })).toEqual(failures('a'));
    expect(() => run({ concurrency: 1 })).toThrow('no option "concurrency"');
    expect(() => processor.createHandler()).toThrow('must be a function');
  });
});

test("a marker in the SDK's casing counts inside an SNS envelope too", async () => {
  const Message = JSON.stringify({ s3BucketName: aws.bucket, s3Key: await aws.put('text') });
  const MessageAttributes = { ExtendedPayloadSize: { DataType: 'Number', StringValue: '4' } };
  const envelope = JSON.stringify({ Type: 'Notification', TopicArn: 'arn', Message, MessageAttributes });
  expect((await read(aws, [sqsRecord(envelope)], { unwrapSns: true })).bodies).toEqual(['text']);
});
