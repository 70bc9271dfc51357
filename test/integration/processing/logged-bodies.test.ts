import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { NonRetryableError, RetryLaterError, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { lambdaContext, sqsRecord, until } from '../../support/records.js';

const aws = useAws();
const { queueWith, consumerOn } = useConsumers(aws);
const orderOf = (lineCount) => ({
  id: randomUUID(),
  lines: Array.from({ length: lineCount }, (_, n) => ({ sku: `secret-${n}`, note: `a "secret"\nnote ${n}` })),
});
const fail = (error) => {
  throw error;
};

async function linesFor(record, errorOf, options, middleware) {
  const processor = new LargeMessageProcessor(aws.processing(options));
  if (middleware) processor.use(middleware);
  const handler = processor.createHandler((given) => fail(errorOf(given)), {
    throwOnFullBatchFailure: false,
  });
  await handler({ Records: [record] }, lambdaContext());
  return aws.logger.lines;
}

describe.each([
  ['a few words', () => sqsRecord('a secret')],
  ['a name with a dot', () => sqsRecord('secret.name')],
  ['a small order', () => sqsRecord(JSON.stringify(orderOf(2)))],
  ['an indented order', () => sqsRecord(JSON.stringify(orderOf(2), null, 2))],
  ['an offloaded order', () => aws.largeRecord('a', JSON.stringify(orderOf(30_000)))],
])('an error that quotes %s', (_, recordOf) => {
  test('is logged with its own words around the body', async () => {
    const lines = await linesFor(
      await recordOf(),
      ({ body }) => new Error(`bad order ${body}: no such customer`),
    );
    expect(lines).toMatchObject([{ errorMessage: 'bad order [body]: no such customer' }]);
  });

  test.each([
    ['in its cause', ({ body }) => new Error('bad order', { cause: new Error(body) })],
    ['escaped', (record) => new Error(`bad order ${JSON.stringify(record)}`)],
    ['as thrown text', ({ body }) => `bad order ${body}`],
    ['as a thrown object', ({ body }) => ({ problem: 'bad order', body })],
    ['in a NonRetryableError', ({ body }) => new NonRetryableError(`bad order ${body}`)],
    ['in a RetryLaterError', ({ body }) => new RetryLaterError(1, { message: `bad order ${body}` })],
  ])('%s is logged without it', async (_, errorOf) => {
    const logged = JSON.stringify(
      await linesFor(await recordOf(), errorOf, { sqsClient: { send: async () => ({}) } }),
    );
    expect(logged).toContain('bad order');
    expect(logged).not.toContain('secret');
  });
});

describe('an error about a large, indented order', () => {
  const order = {
    ...orderOf(20_000),
    callback: 'https://a1b2c3d4e5.execute-api.eu-west-1.amazonaws.com/secret',
  };
  const body = JSON.stringify(order, null, 2);
  const messageFor = async (text) =>
    (await linesFor(await aws.largeRecord('a', body), () => new Error(text)))[0].errorMessage;

  test.each([
    ['a part from its middle', body.slice(1_000_000, 1_000_100)],
    ['a part across any boundary at which it is searched', body.slice(2 ** 16 - 50, 2 ** 16 + 50)],
    ['some of its lines, written again', JSON.stringify(order.lines.slice(500, 503)).slice(1, -1)],
  ])('loses %s', async (_, part) => {
    expect(await messageFor(`near <${part}>`)).toMatch(/^near <\W*\[body\]\W*>$/);
  });

  test.each([
    ['its id', `Order ${order.id} could not be saved, because the database did not answer.`],
    ['the origin of a URL in it', `A call to ${new URL(order.callback).origin} failed.`],
  ])('keeps %s', async (_, text) => {
    expect(await messageFor(text)).toBe(text);
  });
});

test('a body that other middleware has parsed is elided too', async () => {
  const record = { ...sqsRecord(''), body: orderOf(2) };
  const lines = await linesFor(record, ({ body }) => new Error(`bad order ${JSON.stringify(body)}`));
  expect(lines).toMatchObject([{ errorMessage: 'bad order [body]' }]);
});

const csv = Array.from({ length: 9 }, (_, n) => `${n},secret,Jane`).join('\n');
test.each([
  ['lines of text, as Node inspects them', csv, undefined, inspect],
  [
    'JSON with Unicode escapes, written again',
    JSON.stringify({ name: 'Иван', secret: 'Петров', city: 'Москва' }).replace(
      /[а-я]/gi,
      (letter) => `\\u0${letter.charCodeAt(0).toString(16)}`,
    ),
    parseJson(),
    JSON.stringify,
  ],
  [
    'a body that middleware has decoded',
    btoa(csv),
    (record, next) => next({ ...record, body: atob(record.body) }),
    String,
  ],
])('an error that quotes %s is logged without it', async (_, body, middleware, format) => {
  const errorOf = (record) => new Error(`bad order ${format(record.body)}`);
  const [{ errorMessage }] = await linesFor(sqsRecord(body), errorOf, {}, middleware);
  expect(errorMessage).toMatch(/^bad order '?\[body\]'?$/);
});

test('a body that the handler has overwritten is elided too', async () => {
  const errorOf = (record) => {
    record.body = '';
    return new Error(`bad order ${csv}`);
  };
  expect(await linesFor(sqsRecord(csv), errorOf)).toMatchObject([{ errorMessage: 'bad order [body]' }]);
});

test('the words between two copies of a large body stay', async () => {
  const record = await aws.largeRecord('a', JSON.stringify(orderOf(1000)));
  const lines = await linesFor(record, ({ body }) => new Error(`${body} is not ${body}`));
  expect(lines).toMatchObject([{ errorMessage: '[body] is not [body]' }]);
});

test("a dead letter's reason leaves out the body", async () => {
  const dead = await aws.queue();
  const record = await aws.largeRecord('a', JSON.stringify(orderOf(2)));
  await linesFor(record, ({ body }) => new NonRetryableError(`bad order ${body}`), {
    deadLetterQueueUrl: dead.url,
  });
  const [{ MessageAttributes }] = await dead.receive();
  expect(JSON.parse(MessageAttributes['sqs-large-message.failure'].StringValue).reason).toBe(
    'bad order [body]',
  );
});

describe('the body is left out of what is thrown by', () => {
  const quote = ({ body }) => fail(new Error(`bad order ${body}`));
  const elided = (message) =>
    expect.objectContaining({ message: expect.stringContaining(message), errorMessage: 'bad order [body]' });
  const body = JSON.stringify(orderOf(2));

  test.each([
    ['onError', { onError: (_, record) => quote(record) }],
    ['backoff', { backoff: (_, record) => quote(record) }],
  ])('%s', async (name, options) => {
    expect(await linesFor(sqsRecord(body), () => new Error('why'), options)).toContainEqual(elided(name));
  });

  test("the wrapper's onError, when it passes on the handler's error", async () => {
    const handler = withSqsLargeMessage(({ Records }) => quote(Records[0]), aws.reading({ onError: fail }));
    const Records = [await aws.largeRecord('a', body), sqsRecord('another')];
    await expect(handler({ Records }, lambdaContext())).rejects.toThrow('secret');
    expect(aws.logger.lines).toEqual([elided('onError'), elided('onError')]);
  });

  test("a consumer's handler, and a listener that passes its error on", async () => {
    const { consumer } = consumerOn(await queueWith([body]), { handler: quote });
    consumer.on('handlerError', ({ error }) => fail(error)).start();
    await until(() => aws.logger.lines.length === 2);
    expect(aws.logger.lines).toEqual([elided('record failed'), elided('listener')]);
  });

  test('an eventHandler, in the lines of all records of its batch', async () => {
    const queue = await queueWith([body, JSON.stringify(orderOf(3))]);
    consumerOn(queue, { eventHandler: ({ Records }) => quote(Records[0]) }).consumer.start();
    await until(() => aws.logger.lines.length === 2);
    expect(aws.logger.lines).toEqual([elided('record failed'), elided('record failed')]);
  });
});
