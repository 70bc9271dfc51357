import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { SendMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { openPayload } from 'sqs-large-message';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { useAws } from '../../support/aws.js';
import { eventBus } from '../../support/event-bus.js';
import { faults } from '../../support/fault-proxy.js';
import { read, readQueue } from '../../support/reading.js';
import { KIB } from '../../support/records.js';
import { withPlugin, withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });

describe("ElasticMQ's MessageTooLong is a size limit", () => {
  const bodies = ['a'.repeat(300 * KIB), 'b'.repeat(200 * KIB), 'c'.repeat(200 * KIB)];

  test.each([
    ['send', withProducer, ({ producer }) => Promise.all(bodies.map((body) => producer.send({ body })))],
    ['sendBatch', withProducer, ({ producer }) => producer.sendBatch(bodies.map((body) => ({ body })))],
    [
      'the plugin',
      withPlugin,
      ({ call }) => Promise.all(bodies.map((MessageBody) => call(SendMessageCommand, { MessageBody }))),
    ],
    ["the plugin's batch", withPlugin, ({ sendAll }) => sendAll(bodies)],
  ])('for %s', async (_, setUp, send) => {
    const sender = await setUp(aws);
    const when = ({ input, body }) => input && body.length > 256 * KIB;
    aws.proxy.on('*', faults.error(400, 'InvalidAttributeValue', 'MessageTooLong'), { when });
    await send(sender);
    expect((await readQueue(aws, sender.queue, 3)).sort()).toEqual(bodies);
  });
});

describe('where DeleteObjects fails', () => {
  const readTwo = async (...ids) => read(aws, await Promise.all(ids.map((id) => aws.largeRecord(id))));

  test.each([
    [400, 'MissingContentMD5'],
    [400, 'InvalidRequest'],
    [501, 'NotImplemented'],
  ])('with %i %s, payloads are deleted one by one', async (status, code) => {
    aws.proxy.on('DeleteObjects', faults.error(status, code));
    await readTwo('a', 'b');
    await readTwo('c', 'd');
    expect({ keys: await aws.keys(), lines: aws.logger.lines }).toEqual({ keys: [], lines: [] });
    expect(aws.proxy.calls('DeleteObjects')).toHaveLength(1);
  });

  test('for want of permission, they are not', async () => {
    aws.proxy.on('DeleteObjects', faults.error(403, 'AccessDenied'));
    await readTwo('a', 'b');
    expect({ keys: await aws.keys(), deletions: aws.proxy.calls('DeleteObject') }).toEqual({
      keys: ['a', 'b'],
      deletions: [],
    });
  });
});

test("an event goes inline only if it fits a default topic in EventBridge's envelope", async () => {
  const { eventBridgeClient } = eventBus(aws);
  const send = (bytes, options) =>
    new EventBridgeProducer(
      aws.reading({ source: 's', detailType: 'd', eventBridgeClient, ...options }),
    ).send({
      body: { x: 'x'.repeat(bytes - 'sd{"x":""}'.length) },
    });
  const { bucket } = aws;
  expect((await send(256 * KIB, { bucket })).payload).toBeDefined();
  expect((await send(252 * KIB, { bucket })).payload).toBeUndefined();
  expect((await send(256 * KIB, { bucket, thresholdBytes: 256 * KIB })).payload).toBeUndefined();
  expect((await send(256 * KIB)).ok).toBe(true);
});

describe.each([[false], [true]])('a compressed payload, read with lazy: %s,', (lazy) => {
  const body = 'é'.repeat(100 * KIB);
  async function readThrough(change) {
    const { queue, producer } = await withProducer(aws, { compress: true, alwaysOffload: true });
    await producer.send({ body });
    aws.proxy.on('GetObject', async (call) => {
      const answer = await call.forward();
      call.reply({ headers: { 'content-type': answer.headers['content-type'] }, body: change(answer.body) });
    });
    let text: unknown;
    const respond = async ({ Records: [record] }) => {
      text = lazy
        ? await openPayload(record)
            .then(buffer)
            .then(String, ({ code }) => code)
        : record.body;
    };
    const { codes } = await read(aws, (await queue.event(1)).Records, { lazy }, { respond });
    return codes[0] ?? text;
  }

  test('arrives from a store that unpacks it', async () => expect(await readThrough(gunzipSync)).toBe(body));

  test('arrives from a store that drops Content-Encoding', async () =>
    expect(await readThrough((bytes) => bytes)).toBe(body));

  test.each([[0], [1], [50]])('fails if only %i bytes of it are there', async (length) =>
    expect(await readThrough((bytes) => bytes.subarray(0, length))).toBe('PAYLOAD_UNDECODABLE'),
  );
});
