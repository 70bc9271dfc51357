import { inspect } from 'node:util';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { NonRetryableError, RetryLaterError, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { failures, lambdaContext, sqsRecord } from '../../support/records.js';

const aws = useAws();
afterEach(() => jest.restoreAllMocks());

const run = (handle, options, context = lambdaContext()) =>
  processPartialResponse(
    { Records: [sqsRecord('a', { id: 'a' })] },
    handle,
    new LargeMessageProcessor(aws.processing(options)),
    {
      context,
      throwOnFullBatchFailure: false,
    },
  );

async function lineFor(thrown, options) {
  await run(() => Promise.reject(thrown), options);
  return aws.logger.lines[0];
}

function parseError(text) {
  try {
    JSON.parse(text);
  } catch (error) {
    return error;
  }
}

describe("a handler's error", () => {
  const chained = () =>
    new Error('could not save', { cause: new Error('connect ECONNREFUSED', { cause: 'port 5432' }) });

  test('is logged with its message, stack and causes', async () => {
    expect(await lineFor(chained())).toMatchObject({
      level: 'error',
      errorName: 'Error',
      errorMessage: 'could not save',
      errorStack: expect.arrayContaining([expect.stringContaining('logs.test.ts')]),
      errorCauses: ['Error: connect ECONNREFUSED', 'port 5432'],
    });
  });

  test.each([[chained()], ['could not save'], [new NonRetryableError('Refused.', { cause: chained() })]])(
    'shows no message or cause with logErrorMessages: false (%#)',
    async (thrown) => {
      const line = await lineFor(thrown, { logErrorMessages: false });
      expect(line.level).toBe('error');
      expect(JSON.stringify(line)).not.toMatch(/could not save|ECONNREFUSED/);
    },
  );

  test.each([
    [new NonRetryableError('Refused.', { cause: new Error('why') })],
    [new RetryLaterError(1, { cause: new Error('why') })],
    [new AggregateError([new Error('why')])],
  ])('shows the cause inside %s', async (thrown) => {
    expect((await lineFor(thrown)).errorCauses).toEqual(['Error: why']);
  });

  test('is cut to length, even if its causes never end', async () => {
    const endless = () => Object.defineProperty(new Error('x'.repeat(1e6)), 'cause', { get: endless });
    const { errorMessage, errorCauses } = await lineFor(endless());
    expect([errorMessage, ...errorCauses].map(({ length }) => length)).toEqual(Array(6).fill(1001));
  });

  test.each([
    ['text', 'text'],
    [{ status: 500, id: 1n }, '{ status: 500, id: 1n }'],
    [null, 'null'],
    [undefined, 'undefined'],
  ])('that is no error is logged as a value (%#)', async (thrown, errorValue) => {
    expect(await lineFor(thrown)).toMatchObject({ errorValue });
  });

  test.each([
    ['secret'],
    ['{"a":\n"secret", "b": secret, "c": "more of the secret text"}'],
    [`[${'1,'.repeat(99)}secret]`],
  ])('loses the excerpt that JSON.parse quotes (%#)', async (text) => {
    const cause = parseError(text);
    expect(cause.message).toContain('secret');
    const wrapped = [
      new Error(`bad order: ${cause.message}`, { cause }),
      new NonRetryableError(cause.message),
      cause.message,
      new Error(JSON.stringify({ reason: cause.message })),
      { reason: `\`${cause.message}` },
    ];
    for (const thrown of [cause, ...wrapped]) await run(() => Promise.reject(thrown));
    expect(aws.logger.lines.map((line) => JSON.stringify(line))).toEqual(
      Array(6).fill(expect.stringContaining('not valid JSON')),
    );
    expect(JSON.stringify(aws.logger.lines)).not.toContain('secret');
  });

  const unreadable = (name) => Object.defineProperty(new Error('a'), name, { get: () => JSON.parse('{') });
  test.each([
    [
      'a cause from JSON',
      () => new Error('a', { cause: JSON.parse('{"message":"","name":{"toString":1}}') }),
    ],
    ['a stack that is no text', () => ({ message: 'a', stack: Object.create(null) })],
    ['a way to inspect it that throws', () => ({ [inspect.custom]: () => JSON.parse('{') })],
    ['a very long name', () => Object.assign(new Error('a'), { name: 'n'.repeat(1e6) })],
    ...['name', 'stack', 'cause', 'errors'].map((name) => [`an unreadable ${name}`, () => unreadable(name)]),
  ])('with %s costs one record and one short line', async (_, make) => {
    expect(await run(() => Promise.reject(make()))).toEqual(failures('a'));
    expect(aws.logger.lines.map((line) => JSON.stringify(line).length < 5000)).toEqual([true]);
  });

  test.each([['redacted'], ['x'.repeat(999)]])(
    'has its frames and no more, when its message was replaced (%#)',
    async (message) => {
      const error = new Error('no such address:\n    at secret street');
      const frames = error.stack.split('\n    ').slice(2);
      const { errorStack } = await lineFor(Object.assign(error, { message }));
      expect(errorStack).toEqual(frames);
    },
  );
});

test('a line goes to the console if the logger rejects', async () => {
  const write = jest.spyOn(console, 'error').mockReturnValue();
  const reject = () => Promise.reject(new Error('The sink is down.'));
  await run(() => Promise.reject(new Error('why')), { logger: { warn: reject, error: reject } });
  expect(write.mock.calls).toEqual([[expect.any(String), expect.objectContaining({ errorMessage: 'why' })]]);
});

test("the default logger's lines carry each invocation's own request id", async () => {
  const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  const contextWith = (awsRequestId) => ({ ...lambdaContext(), awsRequestId });
  const wrapped = withSqsLargeMessage(
    () => {},
    aws.reading({ logger: undefined, throwOnFullBatchFailure: false }),
  );
  await Promise.all([
    ...['a', 'b'].map((id) => wrapped({ Records: [aws.pointerRecord(id)] }, contextWith(`for ${id}`))),
    run(() => Promise.reject(new Error('c')), { logger: undefined }, contextWith('for c')),
  ]);
  const lines = write.mock.calls.flatMap(([line]) => (`${line}`.startsWith('{') ? JSON.parse(line) : []));
  expect(lines.map((line) => `${line.key ?? line.errorMessage} ${line.function_request_id}`).sort()).toEqual([
    'a for a',
    'b for b',
    'c for c',
  ]);
});
