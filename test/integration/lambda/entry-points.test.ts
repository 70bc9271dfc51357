import { Readable } from 'node:stream';
import 'reflect-metadata';
import { Logger } from '@aws-lambda-powertools/logger';
import { describe, expect, jest, test } from '@jest/globals';
import middy from '@middy/core';
import { transformSync } from 'esbuild';
import {
  enrichedMessageFromS3,
  getPayloadInfo,
  SqsLargeMessage,
  withSqsLargeMessage,
} from 'sqs-large-message';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { useAws } from '../../support/aws.js';
import { faces } from '../../support/faces.js';
import {
  attribute,
  awsPointer,
  failures,
  lambdaContext,
  MIB,
  md5,
  sqsRecord,
  textOf,
} from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const bodies = (event) => event.Records.map(({ body }) => body);

describe.each(Object.entries(faces))('the %s', (_, face) => {
  test('makes a large message look like a small one, in place, and then deletes its payload', async () => {
    const payload = textOf(2 * MIB);
    const messageAttributes = { 'sample-attribute': attribute('sample-value') };
    const record = await aws.largeRecord('a', payload, { messageAttributes });
    const result = { done: true };
    let during: unknown;
    const handler = face(async (event) => {
      during = { record: event.Records[0], keys: await aws.keys() };
      return result;
    }, aws.reading());

    expect(await handler({ Records: [record] }, lambdaContext())).toBe(result);

    expect(during.record).toBe(record);
    expect(record).toEqual({
      ...sqsRecord(payload, { id: 'a', messageAttributes }),
      md5OfMessageAttributes: '7c815262be77a62f56671125069ca888',
    });
    expect(during.keys).toEqual(['a']);
    expect(await aws.keys()).toEqual([]);
    expect(aws.logger.lines).toEqual([]);
  });

  test('withholds an unreadable record, reports it beside those of the handler, and restores the event', async () => {
    const Records = [await aws.largeRecord('ok'), aws.pointerRecord('gone'), await aws.largeRecord('bad')];
    const event = { Records };
    let seen: unknown;
    const handler = face(async (given) => {
      seen = bodies(given);
      return failures('bad');
    }, aws.reading());

    expect(await handler(event, lambdaContext())).toEqual(failures('gone', 'bad'));

    expect(seen).toEqual(['payload of ok', 'payload of bad']);
    expect(event.Records).toBe(Records);
    expect(await aws.keys()).toEqual(['bad']);
    expect(aws.logger.lines).toMatchObject([
      { level: 'error', messageId: 'gone', bucket: aws.bucket, key: 'gone', code: 'PAYLOAD_MISSING' },
    ]);
  });

  test('keeps every payload when the handler throws', async () => {
    const handler = face(() => Promise.reject(new Error('boom')), aws.reading());
    await expect(handler({ Records: [await aws.largeRecord('a')] }, lambdaContext())).rejects.toThrow('boom');
    expect(await aws.keys()).toEqual(['a']);
  });

  test('does not run the handler when no record could be read', async () => {
    const handle = jest.fn();
    const run = (options) =>
      face(handle, aws.reading(options))({ Records: [aws.pointerRecord('a')] }, lambdaContext());
    await expect(run()).rejects.toMatchObject({
      name: 'FailedProcessingLargePayloadError',
      messageId: 'a',
      bucket: aws.bucket,
      key: 'a',
      cause: { name: 'NoSuchKey' },
    });
    expect(await run({ throwOnFullBatchFailure: false })).toEqual(failures('a'));
    expect(await run({ onMissingPayload: 'drop' })).toEqual(failures());
    expect(handle).not.toHaveBeenCalled();
  });

  test('narrows the bare array of EventBridge Pipes', async () => {
    const event = [aws.pointerRecord('gone'), await aws.largeRecord('ok')];
    let seen: unknown;
    const handler = face(async (records) => {
      seen = records.map(({ body }) => body);
    }, aws.reading());
    expect(await handler(event, lambdaContext())).toEqual(failures('gone'));
    expect(seen).toEqual(['payload of ok']);
    expect(event).toHaveLength(2);
  });

  test.each([
    [null],
    ['text'],
    [[]],
    [[1, null]],
    [{ Records: [] }],
    [{ Records: [{ eventSource: 'aws:s3' }] }],
  ])('passes the foreign event %j through', async (event) => {
    expect(await face(async (given) => given, aws.reading())(event, lambdaContext())).toBe(event);
    expect(aws.proxy.calls()).toEqual([]);
  });

  test('declares fewer than three parameters', () => {
    expect(face(async (_event, _context, _callback) => {}).length).toBeLessThan(3);
  });

  test.each([
    [{ deletePayload: false }, 'no option "deletePayload"'],
    [{ deletePayloads: 'false' }, '"deletePayloads" must be true or false'],
    [{ concurrency: 0 }, '"concurrency" must be a whole number of 1 or more, not 0'],
    [{ formats: ['java'] }, '"formats"'],
    [{ allowedBuckets: ['s3://orders'] }, '"allowedBuckets"'],
    [{ stallTimeoutMs: 2 ** 31 }, '"stallTimeoutMs"'],
    [{ s3Client: {} }, '"s3Client"'],
    [{ preload: 'no' }, '"preload" must be true or false'],
    [null, 'the options must be an object'],
  ])('refuses the options %j at once', (options, message) => {
    expect(() => face(async () => {}, options)).toThrow(message);
  });

  test('tells onError of each failed record, once, with its cause', async () => {
    const boom = new Error('boom');
    const heard = async (handle) => {
      const calls = [];
      const onError = (error, { messageId }) => calls.push([messageId, error.code ?? error.message]);
      const Records = [await aws.largeRecord('a'), sqsRecord('b', { id: 'b' }), aws.pointerRecord('gone')];
      await face(handle, aws.reading({ onError }))({ Records }, lambdaContext()).catch(() => {});
      return calls;
    };
    const gone = ['gone', 'PAYLOAD_MISSING'];
    expect(await heard(async () => {})).toEqual([gone]);
    expect(await heard(async () => failures('b'))).toEqual([
      gone,
      ['b', expect.stringContaining('reported')],
    ]);
    expect(await heard(() => Promise.reject(boom))).toEqual([gone, ['a', 'boom'], ['b', 'boom']]);
    expect(await heard(() => Promise.allSettled([Promise.reject(boom), 1]))).toEqual([gone, ['a', 'boom']]);
  });

  test('tells onError in a batch without payloads, and outlasts one that hangs', async () => {
    const onError = jest.fn(() => new Promise(() => {}));
    const handler = face(async () => failures('b'), aws.reading({ onError }));
    expect(await handler({ Records: [sqsRecord('b', { id: 'b' })] }, lambdaContext())).toEqual(failures('b'));
    expect(onError).toHaveBeenCalledTimes(1);
    expect(aws.logger.lines).toMatchObject([{ level: 'warn', messageId: 'b' }]);
  });

  test('keeps concurrent invocations apart', async () => {
    const handler = face(async () => {}, aws.reading());
    const run = async (n) =>
      handler({ Records: [await aws.largeRecord(`ok${n}`), aws.pointerRecord(`gone${n}`)] }, lambdaContext());
    expect(await Promise.all([1, 2, 3].map(run))).toEqual([1, 2, 3].map((n) => failures(`gone${n}`)));
  });
});

describe('@SqsLargeMessage', () => {
  test('works bare, on the default client, and keeps this and extra arguments under Powertools', async () => {
    const logger = new Logger({ logLevel: 'SILENT' });
    class Lambda {
      prefix = 'got';
      @logger.injectLambdaContext()
      @SqsLargeMessage
      async outer(event, _context, extra) {
        return [this.prefix, ...bodies(event), extra];
      }
      @SqsLargeMessage()
      @logger.injectLambdaContext()
      async inner(event, _context, extra) {
        return [this.prefix, ...bodies(event), extra];
      }
    }
    for (const method of ['outer', 'inner']) {
      const event = { Records: [await aws.largeRecord('a')] };
      expect(await new Lambda()[method](event, lambdaContext(), 7)).toEqual(['got', 'payload of a', 7]);
    }
  });

  test.each(['@SqsLargeMessage', '@SqsLargeMessage(options)'])(
    'works as the standard decorator %s',
    async (use) => {
      const source = `class Lambda { n = 1; ${use} async handler(event) { return [this.n, event.Records[0].body]; } }`;
      const { code } = transformSync(source, { loader: 'ts', target: 'es2022' });
      const Lambda = new Function('SqsLargeMessage', 'options', `${code}; return Lambda`)(
        SqsLargeMessage,
        aws.reading(),
      );
      expect(await new Lambda().handler({ Records: [await aws.largeRecord('a')] })).toEqual([
        1,
        'payload of a',
      ]);
    },
  );

  test('keeps the metadata that decorators below it set on the method', () => {
    const role = (_target, _name, { value }) => Reflect.defineMetadata('role', 'admin', value);
    class Lambda {
      @SqsLargeMessage()
      @role
      async handler() {}
    }
    expect(Reflect.getOwnMetadata('role', Lambda.prototype.handler)).toBe('admin');
  });

  test('refuses anything but a method', () => {
    expect(() => {
      class Lambda {
        @SqsLargeMessage()
        handler = async () => {};
      }
      return Lambda;
    }).toThrow('goes on a method');
  });
});

describe('a handler with three parameters', () => {
  test.each([
    ['nothing, given a callback', () => {}, [() => {}]],
    ['nothing, given two arguments as on Node 24', () => {}, []],
    ['its timer', () => setTimeout(() => {}, 1), []],
    ['its request', () => new AbortController(), []],
    ['its subscription', () => ({ unsubscribe() {} }), []],
    ['the stream that it started', () => Readable.from([]), []],
  ])('is refused as a callback handler when it returns %s', async (_, work, rest) => {
    const handler = withSqsLargeMessage((_event, _context, _callback) => work(), aws.reading());
    const event = { Records: [await aws.largeRecord('a')] };
    await expect(handler(event, lambdaContext(), ...rest)).rejects.toMatchObject({
      name: 'ConfigurationError',
      message: expect.stringContaining('callback'),
    });
    expect(await aws.keys()).toEqual(['a']);
  });

  test.each([
    ['a promise', async () => {}, []],
    ['a response', () => failures(), []],
    ['a response of its own class', () => Object.assign(new (class Report {})(), failures()), [() => {}]],
    ['nothing, given a third argument that is no callback', () => {}, [{ signal: undefined }]],
  ])('succeeds when it returns %s', async (_, work, rest) => {
    const handler = withSqsLargeMessage((_event, _context, _third) => work(), aws.reading());
    await handler({ Records: [await aws.largeRecord('a')] }, lambdaContext(), ...rest);
    expect(await aws.keys()).toEqual([]);
  });
});

describe('enrichedMessageFromS3', () => {
  test('works on copies and returns the result', async () => {
    const event = { Records: [await aws.largeRecord('a'), sqsRecord('small')] };
    const before = JSON.stringify(event);
    const work = (records) =>
      records.map((record) => [record.body, record.md5OfBody, getPayloadInfo(record)]);
    expect(await enrichedMessageFromS3(event, work, aws.reading())).toEqual([
      [
        'payload of a',
        md5('payload of a'),
        {
          format: 'aws',
          bucket: aws.bucket,
          key: 'a',
          sizeBytes: 12,
          shared: false,
          contentType: expect.any(String),
        },
      ],
      ['small', md5('small'), undefined],
    ]);
    expect(JSON.stringify(event)).toBe(before);
    expect(await aws.keys()).toEqual([]);
  });

  test('throws before the work if one payload is unreadable', async () => {
    const work = jest.fn();
    const event = { Records: [await aws.largeRecord('a'), aws.pointerRecord('gone')] };
    await expect(enrichedMessageFromS3(event, work, aws.reading())).rejects.toMatchObject({
      messageId: 'gone',
    });
    expect(work).not.toHaveBeenCalled();
    expect(await aws.keys()).toEqual(['a']);
  });

  test('gives the work no records when all were dropped', async () => {
    const options = aws.reading({ onMissingPayload: 'drop' });
    expect(
      await enrichedMessageFromS3({ Records: [aws.pointerRecord('a')] }, (records) => records, options),
    ).toEqual([]);
  });
});

describe('stacked entry points', () => {
  test('resolve one level, once, and delete once', async () => {
    const text = awsPointer(aws.bucket, await aws.put('other', { key: 'other' }));
    const inner = (event) => enrichedMessageFromS3(event, (records) => records[0].body, aws.reading());
    const handler = middy(withSqsLargeMessage(inner, aws.reading())).use(sqsLargeMessage(aws.reading()));
    expect(await handler({ Records: [await aws.largeRecord('a', text)] }, lambdaContext())).toBe(text);
    expect(aws.proxy.calls('DeleteObjects')).toHaveLength(1);
    expect(await aws.keys()).toEqual(['other']);
  });

  test('keep a payload if the outer one throws after the inner one succeeded', async () => {
    const inner = withSqsLargeMessage(async () => {}, aws.reading());
    const outer = withSqsLargeMessage(
      (event) => inner(event).then(() => Promise.reject(new Error('late'))),
      aws.reading(),
    );
    await expect(outer({ Records: [await aws.largeRecord('a')] })).rejects.toThrow('late');
    expect(await aws.keys()).toEqual(['a']);
  });

  test.each([[{ deletePayloads: false }], [{ allowedBuckets: ['another'], throwOnFullBatchFailure: false }]])(
    'keep a payload when the inner one has %j',
    async (options) => {
      const handler = withSqsLargeMessage(
        withSqsLargeMessage(async () => {}, aws.reading(options)),
        aws.reading(),
      );
      await handler({ Records: [await aws.largeRecord('a')] });
      expect(await aws.keys()).toEqual(['a']);
    },
  );
});
