import { afterEach, expect, jest, test } from '@jest/globals';
import { ConsumerGroup, SqsConsumer } from 'sqs-large-message/consumer';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { MIB, until } from '../../support/records.js';
import { measureConsumer } from '../../support/sizing/measure.js';

const aws = useAws();
const { queueWith, stopLater } = useConsumers(aws);
afterEach(() => jest.restoreAllMocks());

const hosts = {
  consumer: (options) => new SqsConsumer(aws.processing(options)),
  group(options) {
    const group = new ConsumerGroup(aws.processing());
    group.add('only', options);
    return group;
  },
};

/** How many records each call of an event handler gets, of one receive with three payloads of this size. */
async function callsFor(host, limit, payloadMib) {
  jest.spyOn(process, 'constrainedMemory').mockReturnValue(limit);
  const queue = await queueWith(['a', 'b', 'c']);
  aws.proxy.on('GetObject', async (call) => call.reply({ body: Buffer.alloc(payloadMib * MIB, 'x') }));
  const calls = [];
  const eventHandler = ({ Records }) => void calls.push(Records.length);
  stopLater(hosts[host]({ queueUrl: queue.url, waitTimeSeconds: 1, eventHandler })).start();
  await until(() => calls.reduce((sum, count) => sum + count, 0) === 3);
  return calls;
}

test.each(Object.keys(hosts))("a %s holds an eighth of its container's memory above 64 MiB", async (host) => {
  expect(await callsFor(host, 128 * MIB, 4)).toEqual([2, 1]);
});

test('a payload that is larger than that is handled alone', async () => {
  expect(await callsFor('consumer', 128 * MIB, 9)).toEqual([1, 1, 1]);
});

test.each([0, undefined, 2 ** 64])('a constrained memory of %s is no limit', async (limit) => {
  expect(await callsFor('consumer', limit, 4)).toEqual([3]);
});

test('a default consumer stays within a container of 512 MiB', async () => {
  const load = { memoryMb: 512, count: 30, bytes: 20 * MIB, hasEuro: true };
  expect((await measureConsumer(load, 'handler')).peakMib).toBeLessThan(512);
}, 240_000);
