import { gzipSync } from 'node:zlib';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { describe, expect, test } from '@jest/globals';
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { ConsumerGroup } from 'sqs-large-message/consumer';
import { useAws } from '../../support/aws.js';
import { sleep } from '../../support/clock.js';
import { numbers, styles, useConsumers } from '../../support/consuming.js';
import { faces } from '../../support/faces.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { failures, lambdaContext, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWith, queueWithLimit, consumerOn, stopLater } = useConsumers(aws);
const bodies = (count, size, prefix = '') =>
  Array.from({ length: count }, (_, n) => `${prefix}${n}`.padEnd(size));
const process = (Records, handle, options) =>
  processPartialResponse({ Records }, handle, new LargeMessageProcessor(aws.processing(options)), {
    context: lambdaContext({ timeMs: 60_000 }),
  });

/** A handler of several records that notes the most payload bytes that were in use at once. */
function measuring(usualMs = 50) {
  const use = { now: 0, most: 0, order: [] };
  const handle = async (records, ms = usualMs) => {
    const bytes = records.reduce((sum, { body }) => sum + body.length, 0);
    use.order.push(...records.map(({ body }) => body.trim()));
    use.now += bytes;
    use.most = Math.max(use.most, use.now);
    await sleep(ms);
    use.now -= bytes;
  };
  return { use, handle };
}

describe('waiting for memory', () => {
  test.each([[false], [true]])('is first come, first served (compressed: %s)', async (compressed) => {
    const Records = await Promise.all(bodies(100, 100).map((body, n) => aws.largeRecord(`${n}`, body)));
    const text = 'large'.padEnd(500);
    const put = compressed ? { ContentEncoding: 'gzip' } : {};
    Records.splice(20, 0, await aws.largeRecord('large', compressed ? gzipSync(text) : text, { put }));
    const { use, handle } = measuring();
    // Uneven times, so that the small ones never happen to leave half of the budget free.
    const unevenly = (record) => handle([record], 100 + ((use.order.length * 37) % 100));
    expect(await process(Records, unevenly, { maxBatchBytes: 1000, concurrency: 20 })).toEqual(failures());
    expect(use.order.indexOf('large')).toBeLessThan(70);
    expect(use.most).toBeLessThanOrEqual(1000);
  });

  test('counts against neither the download nor the handler', async () => {
    const queue = await queueWith(bodies(4, 1000));
    const limits = { downloadTimeoutMs: 1500, handlerTimeoutMs: 2500, maxHoldSeconds: 3 };
    const { consumer } = consumerOn(queue, { ...limits, maxBatchBytes: 1000, handler: () => sleep(1100) });
    consumer.start();
    await until(() => consumer.counters.processed + consumer.counters.failed >= 4);
    expect(consumer.counters).toMatchObject({ processed: 4, failed: 0 });
  });

  test('in a Lambda batch goes to the earliest records, whichever download answers first', async () => {
    aws.proxy.on('GetObject', faults.delay(200), { times: 1, when: ({ path }) => path.endsWith('/a') });
    const Records = await Promise.all([...'abc'].map((id) => aws.largeRecord(id, id.repeat(1000))));
    expect((await read(aws, Records, { maxBatchBytes: 2500 }, { face: faces.middleware })).failed).toEqual([
      'c',
    ]);
  });
});

describe('one budget holds', () => {
  test.each([[false], [true]])(
    'for all calls of an eventHandler, and a batch beyond it is split in order (FIFO: %s)',
    async (fifo) => {
      const sent = [...bodies(10, 1000, 'a'), ...bodies(10, 1000, 'b'), ...bodies(10, 1000, 'c')];
      const { use, handle } = measuring();
      const { consumer } = consumerOn(await queueWith(sent, { fifo }), {
        maxBatchBytes: 4000,
        eventHandler: ({ Records }) => handle(Records),
      });
      consumer.start();
      await until(() => consumer.counters.processed + consumer.counters.failed >= 30);
      expect(consumer.counters.failed).toEqual(0);
      expect(use.most).toBeLessThanOrEqual(4000);
      const ofA = use.order.filter((body) => body[0] === 'a');
      expect(fifo ? ofA : ofA.sort()).toEqual(bodies(10, 0, 'a'));
    },
  );

  test('for a FIFO batch that is split, whose rest waits for a record that failed', async () => {
    const seen = [];
    const eventHandler = ({ Records }) =>
      seen.push(...Records.map(({ body }) => body.trim())) && failures(Records[0].messageId);
    const { consumer } = consumerOn(await queueWith(bodies(3, 1000, 'a'), { fifo: true }), {
      maxBatchBytes: 1000,
      eventHandler,
    });
    consumer.start();
    await until(() => consumer.counters.failed === 3);
    expect({ seen, payloads: (await aws.keys()).length }).toEqual({ seen: ['a0'], payloads: 3 });
  });

  test('without asking S3 again for each part', async () => {
    const { consumer } = consumerOn(await queueWith(bodies(10, 1000)), {
      maxBatchBytes: 1000,
      hedgeAfterMs: 60_000,
      eventHandler() {},
    });
    consumer.start();
    await until(() => consumer.counters.processed === 10);
    expect(aws.proxy.calls('GetObject').length).toBeLessThanOrEqual(20);
  });

  test('for a wrapped eventHandler that does the reading', async () => {
    const { use, handle } = measuring(200);
    const eventHandler = withSqsLargeMessage(
      ({ Records }) => handle(Records),
      aws.reading({ maxBatchBytes: 4000 }),
    );
    const { consumer } = consumerOn(await queueWith(bodies(16, 1000)), {
      lazy: true,
      batchSize: 2,
      eventHandler,
    });
    consumer.start();
    await until(() => consumer.counters.processed + consumer.counters.failed >= 16);
    expect(consumer.counters.failed).toEqual(0);
    expect(use.most).toBeLessThanOrEqual(4000);
  });

  test('for a wrapped eventHandler, which gets in parts what does not fit', async () => {
    const { use, handle } = measuring();
    const eventHandler = withSqsLargeMessage(
      ({ Records }) => handle(Records),
      aws.reading({ maxBatchBytes: 2000 }),
    );
    const { consumer } = consumerOn(await queueWith(bodies(15, 1000)), { lazy: true, eventHandler });
    consumer.start();
    await until(() => consumer.counters.processed + consumer.counters.failed >= 15);
    expect({ failed: consumer.counters.failed, most: use.most }).toEqual({ failed: 0, most: 2000 });
  });

  test('for the members of a group', async () => {
    const { use, handle } = measuring(200);
    const group = stopLater(new ConsumerGroup(aws.processing({ waitTimeSeconds: 1, maxBatchBytes: 2000 })));
    for (const name of 'ab') {
      group.add(name, {
        queueUrl: (await queueWith(bodies(5, 1000))).url,
        handler: (record) => handle([record]),
      });
    }
    group.start();
    await until(() => group.counters.a.processed + group.counters.b.processed === 10);
    expect(use.most).toBeLessThanOrEqual(2000);
  });
});

describe.each(Object.entries(styles))('with %s', (_, style) => {
  test.each([['pause'], ['stop']])(
    'messages that wait for memory go back at %s, and do not start',
    async (method) => {
      const { queue } = await queueWithLimit(
        5,
        numbers(5).map((n) => n.padEnd(1000)),
        { offload: true, VisibilityTimeout: 600 },
      );
      const seen = [];
      const handle = (record) => seen.push(record) && until(() => consumer.status !== 'running');
      const { consumer } = consumerOn(queue, { maxBatchBytes: 1000, batchSize: 1, ...style(handle) });
      consumer.start();
      await until(() => consumer.counters.running === 5 && seen.length === 1);
      // The simulated clock moves only once each download has got as far as it can.
      await sleep(500);
      await consumer[method]();
      await until(() => consumer.counters.held === 0);
      expect({
        handled: seen.length,
        failed: consumer.counters.failed,
        givenBack: (await queue.receive(4)).length,
      }).toEqual({ handled: 1, failed: 0, givenBack: 4 });
    },
  );
});
