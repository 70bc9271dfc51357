// Runs the samples of docs/migrating.md and the recipe for fair queues, and checks what those pages say of them.
import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, describe, expect, jest, test } from '@jest/globals';
import { backoff } from 'sqs-large-message/batch';
import { SqsProducer } from 'sqs-large-message/sqs';
import { makeOrder } from '../../examples/orders.js';
import { useAws } from '../support/aws.js';
import { useConsumers } from '../support/consuming.js';
import { blocksOf, folderForBlocks } from '../support/manual.js';
import { read } from '../support/reading.js';
import { until } from '../support/records.js';
import { attributes } from './sending/set-up.js';

const aws = useAws();
const { consumerOn, queueWith, stopLater } = useConsumers(aws);
const folder = folderForBlocks();
const LARGE_ORDER = makeOrder('large', 30_000);

afterEach(() => jest.restoreAllMocks());
afterAll(() => rmSync(folder, { recursive: true }));

/** Runs the block that has this text, with the names that it leaves to the reader. Gives its `consumer`, if any. */
async function runBlock(page, text, names) {
  const code = blocksOf(page).find((block) => block.includes(text));
  const file = join(folder, `${randomUUID()}.ts`);
  writeFileSync(file, code.replace('const consumer', 'export $&'));
  Object.assign(globalThis, { bucket: aws.bucket, ...names });
  return (await import(file)).consumer;
}

describe('from sqs-consumer', () => {
  test('the batch sample keeps the message and the payload that the old handler leaves out', async () => {
    const queue = await queueWith(['good', 'bad', 'good']);
    const saveAll = async (records) => records.filter(({ body }) => body === 'good');
    const consumer = stopLater(await runBlock('migrating.md', 'saveAll', { queueUrl: queue.url, saveAll }));
    await until(async () => consumer.counters.failed === 1 && (await aws.keys()).length === 1);
    expect(await queue.depth()).toBe(1);
    expect(String((await aws.get((await aws.keys())[0])).bytes)).toBe('bad');
  });

  test.each([
    ['handler', undefined],
    ['handler', {}],
    ['eventHandler', undefined],
    ['eventHandler', []],
  ])('%s acknowledges when it returns %j', async (style, result) => {
    const queue = await queueWith(['a']);
    const { consumer, events } = consumerOn(queue, { [style]: async () => result });
    consumer.start();
    await until(() => events.messageProcessed.length === 1);
    expect(await queue.depth()).toBe(0);
  });

  test('a fixed back-off of 0 brings a failed message back before its visibility timeout ends', async () => {
    const queue = await queueWith(['a'], { VisibilityTimeout: 600 });
    const handler = jest.fn().mockRejectedValueOnce(new Error('Not yet'));
    const { consumer, events } = consumerOn(queue, { handler, backoff: backoff.fixed([0]) });
    consumer.start();
    await until(() => events.messageProcessed.length === 1);
    expect(events.messageFailed).toHaveLength(1);
  });
});

describe('from sqs-producer', () => {
  test('the sample sends large and small orders, and names the one that fails', async () => {
    const queue = await aws.queue({ fifo: true });
    const orders = [LARGE_ORDER, { id: 'no JSON', customer: 'b', cents: 1n }, makeOrder('small', 1)].map(
      (order, index) => ({ ...order, customer: `customer-${index}` }),
    );
    const logged = jest.spyOn(console, 'error').mockImplementation(() => {});
    await runBlock('migrating.md', 'sendBatch', { queueUrl: queue.url, orders });
    expect(logged.mock.calls).toEqual([['Failed:', 'no JSON']]);
    const { bodies } = await read(aws, (await queue.event(2)).Records);
    expect(bodies.sort()).toEqual([orders[0], orders[2]].map((order) => JSON.stringify(order)));
  });

  test.each([
    ['text', 'text'],
    ['a list', [{ body: 'a' }]],
    ...['id', 'groupId', 'deduplicationId', 'delaySeconds', 'messageAttributes'].map((name) => [
      `the field ${name}`,
      { body: 'a', [name]: '1' },
    ]),
  ])('send refuses %s', async (_, message) => {
    const producer = new SqsProducer(aws.sending({ queueUrl: (await aws.queue()).url }));
    await expect(producer.send(message)).rejects.toMatchObject({
      name: 'SendError',
      code: 'MESSAGE_INVALID',
    });
  });

  test('a large message can have nine attributes, and not ten', async () => {
    const producer = new SqsProducer(aws.sending({ queueUrl: (await aws.queue()).url }));
    const send = (count) => producer.send({ body: LARGE_ORDER, MessageAttributes: attributes(count) });
    await expect(send(9)).resolves.toHaveProperty('payload');
    await expect(send(10)).rejects.toMatchObject({ name: 'SendError' });
  });
});

test('the recipe for fair queues keeps the tenant on a large message', async () => {
  const queue = await aws.queue();
  const order = { ...LARGE_ORDER, customer: 'acme' };
  await runBlock('recipes.md', 'MessageGroupId', { queueUrl: queue.url, order });
  const [request] = aws.proxy.calls('SendMessage');
  expect(request.input).toMatchObject({ MessageGroupId: 'acme' });
  expect(request.input).not.toHaveProperty('MessageDeduplicationId');
  expect((await read(aws, (await queue.event(1)).Records)).bodies).toEqual([JSON.stringify(order)]);
});
