import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { withSqsLargeMessage } from 'sqs-large-message';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf, text } from '../../support/messages.js';
import { awsPointer, KIB, lambdaContext, MIB, textOf, until } from '../../support/records.js';
import { useCommand } from './command.js';

const aws = useAws();
const { cli, folder } = useCommand();
const messages = messagesOf(aws);
const peek = (queue, ...args) => cli(['peek', queue.url, ...args]);
const byId = (result) => Object.fromEntries(result.json().map((line) => [line.messageId, line]));
const idsOf = (result) => Object.keys(byId(result)).sort();

test('tells the state of each payload and why a message failed, and changes nothing', async () => {
  const [queue, from] = [await aws.queue(), await aws.queue()];
  const inline = await messages.send(queue, 'größe', { from });
  const present = await messages.sendLarge(queue, 'x'.repeat(2 * MIB), { key: 'here' });
  const missing = await messages.sendLarge(queue, undefined, { key: 'gone' });
  const denied = await messages.sendLarge(queue, 'x', { key: 'secret' });
  const invalid = await messages.send(queue, 'no pointer', {
    attributes: { ExtendedPayloadSize: text('1') },
  });
  const producer = new SqsProducer(aws.sending({ queueUrl: queue.url, compress: true, alwaysOffload: true }));
  const { messageId: packed } = await producer.send({ body: 'z'.repeat(3 * MIB) });
  aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'), {
    when: ({ path }) => path.endsWith('secret'),
  });

  const result = await peek(queue, '--json');
  expect(result.status).toBe(0);
  expect(byId(result)).toMatchObject({
    [inline]: {
      sentAt: expect.stringMatching(/^\d{4}-.*Z$/),
      receiveCount: 1,
      failure: { source: from.arn, messageId: 'first-id', code: 'NON_RETRYABLE', reason: 'no such sku' },
      payload: { state: 'inline', sizeBytes: 7, start: 'größe' },
    },
    [present]: { payload: { state: 'present', bucket: aws.bucket, key: 'here', sizeBytes: 2 * MIB } },
    [missing]: { payload: { state: 'missing', key: 'gone' } },
    [denied]: { payload: { state: 'denied' } },
    [invalid]: { payload: { state: 'invalid' } },
    [packed]: { payload: { state: 'present', sizeBytes: 3 * MIB, start: 'z'.repeat(200) } },
  });
  expect([await messages.visible(queue), (await aws.keys()).length]).toEqual([6, 3]);

  const { stdout } = await peek(queue);
  const row = stdout.split('\n').find((line) => line.startsWith(present));
  expect(row).toMatch(/ \d+ s +2 +present +2 MiB +x+…$/);
  expect(row.indexOf('present')).toBe(stdout.indexOf('PAYLOAD'));
  expect(stdout).toContain('as first-id: NON_RETRYABLE: no such sku');
});

test('a payload that S3 fails to give is not called missing', async () => {
  const queue = await aws.queue();
  await messages.sendLarge(queue, 'x');
  aws.proxy.on('GetObject', faults.error(500, 'InternalError'));
  const result = await peek(queue, '--json');
  expect([result.status, result.json()]).toMatchObject([1, [{ payload: { state: 'unknown' } }]]);
});

test("--payload-stores reads message-queue-toolkit's pointers, which are data without it", async () => {
  const queue = await aws.queue();
  await aws.put('the order', { key: 'k' });
  await messages.send(queue, JSON.stringify({ payloadRef: { id: 'k', store: 's3', size: 9 } }));
  const stores = ['--payload-stores', `s3=${aws.bucket}`, '--payload-stores', 'other=elsewhere'];
  expect((await peek(queue, '--json', ...stores)).json()).toMatchObject([
    { payload: { state: 'present', bucket: aws.bucket, key: 'k', start: 'the order' } },
  ]);
  expect((await peek(queue, '--json')).json()).toMatchObject([{ payload: { state: 'inline' } }]);
});

test('lists each message once, though the queue itself hides none', async () => {
  const queue = await aws.queue({ VisibilityTimeout: 0 });
  const bodies = await messages.fill(queue, 85);
  const starts = (await peek(queue, '--json')).json().map(({ payload }) => payload.start);
  expect(starts.sort()).toEqual(bodies.sort());
  expect(await messages.visible(queue)).toBe(85);
});

test('--limit receives no more than it lists', async () => {
  const queue = await aws.queue();
  await messages.fill(queue, 40);
  expect((await peek(queue, '--json', '--limit', '13')).json()).toHaveLength(13);
  const twice = (await messages.drain(queue)).filter(
    ({ Attributes }) => Attributes.ApproximateReceiveCount === '2',
  );
  expect(twice).toHaveLength(13);
});

test('--id takes the id here or on the source queue, and names one that is absent', async () => {
  const queue = await aws.queue();
  await messages.fill(queue, 15);
  const ids = [await messages.send(queue, 'a'), await messages.send(queue, 'b', { from: queue })];
  const result = await peek(queue, '--json', '--id', ids[0], '--id', 'first-id,absent');
  expect([result.status, idsOf(result)]).toEqual([1, ids.sort()]);
  expect(result.stderr).toContain('Message absent was not found');
});

describe('--grep', () => {
  test('searches payloads wherever the match lies, and not pointers', async () => {
    const queue = await aws.queue();
    const matching = [
      await messages.send(queue, 'a néedle'),
      await messages.sendLarge(queue, Buffer.from('\uFEFFnéedle', 'utf16le')),
    ];
    for (const offset of [64 * KIB - 2, MIB + 64 * KIB - 3, MIB + 128 * KIB - 3, 3 * MIB]) {
      matching.push(await messages.sendLarge(queue, `${'x'.repeat(offset)}néedle`.padEnd(3 * MIB, 'x')));
    }
    await messages.sendLarge(queue, 'x'.repeat(3 * MIB), { key: 'noedle' });
    await messages.sendLarge(queue, undefined);
    const result = await peek(queue, '--json', '--grep', '.*n.edle');
    expect(idsOf(result)).toEqual(matching.sort());
    expect(result.stderr).toContain('1 payload could not be read');
  });

  test('^ and $ mean the ends of a long payload', async () => {
    const queue = await aws.queue();
    await messages.sendLarge(queue, `a${'x'.repeat(4 * MIB)}b`);
    expect(idsOf(await peek(queue, '--json', '--grep', '^x|x$'))).toHaveLength(0);
    expect(idsOf(await peek(queue, '--json', '--grep', 'xb$'))).toHaveLength(1);
  });

  test('gives up on a pattern that would never end', async () => {
    const queue = await aws.queue();
    await messages.send(queue, `${'a'.repeat(100)}!`);
    const { status, stderr } = await peek(queue, '--grep', '^(a+)+$');
    expect([status, await messages.visible(queue)]).toEqual([1, 1]);
    expect(stderr).toContain('takes too long');
  });
});

describe('looks inside an envelope, whatever the size of the message', () => {
  const ORDER = '{"customer":"c42", "total":12345678901234567890}';
  const inSns = (Message) =>
    JSON.stringify({ Type: 'Notification', TopicArn: 'arn:aws:sns:us-east-1:0:t', Message });
  const inEvent = (detail) => `{"detail-type":"Placed","source":"shop","detail":${detail}}`;

  test.each([
    ['SNS', inSns],
    ['EventBridge', inEvent],
    ['EventBridge through SNS', (body) => inSns(inEvent(body))],
  ])('from %s', async (_, wrap) => {
    const [queue, target] = [await aws.queue(), await aws.queue()];
    await aws.put(ORDER, { key: 'k' });
    const pointer = JSON.stringify({ 'sqs-large-message': { v: 1, bucket: aws.bucket, key: 'k' } });
    const [small, large] = [
      await messages.send(queue, wrap(ORDER)),
      await messages.send(queue, wrap(pointer)),
    ];
    const shown = { payload: { start: ORDER, sizeBytes: ORDER.length } };
    expect(byId(await peek(queue, '--json'))).toMatchObject({ [small]: shown, [large]: shown });
    expect((await peek(queue, '--id', small, '--payload')).stdout).toBe(ORDER);
    await cli(['redrive', queue.url, '--to', target.url, '--grep', '^{"customer":"c42"']);
    expect((await messages.bodies(target)).sort()).toEqual([wrap(ORDER), wrap(pointer)].sort());
  });
});

test('--payload writes the bytes and nothing else', async () => {
  const queue = await aws.queue();
  const payload = randomBytes(3 * MIB);
  const [id, gone] = [await messages.sendLarge(queue, payload), await messages.sendLarge(queue, undefined)];
  const { status, bytes, stderr } = await peek(queue, '--id', id, '--payload');
  expect([status, bytes.equals(payload), stderr]).toEqual([0, true, '']);
  expect(await peek(queue, '--id', gone, '--payload')).toMatchObject({ status: 1, stdout: '' });
});

test('--save writes events that replay without S3, under names that no message chooses', async () => {
  const queue = await aws.queue();
  const [payload, binary] = [textOf(2 * MIB), randomBytes(KIB)];
  const failure = { messageId: '../escaped' };
  const large = await messages.sendLarge(queue, payload, {
    from: queue,
    failure,
    attributes: { tenant: text('a') },
  });
  const opaque = await messages.sendLarge(queue, binary);
  await aws.put('inner', { key: 'shared' });
  const envelope = {
    Type: 'Notification',
    TopicArn: 'arn:aws:sns:us-east-1:0:t',
    Message: awsPointer(aws.bucket, 'shared'),
  };
  const wrapped = await messages.send(queue, JSON.stringify(envelope));
  expect((await peek(queue, '--save', 'saved/events')).status).toBe(0);

  const read = (name) => readFileSync(join(folder, 'saved/events', name));
  expect(readdirSync(join(folder, 'saved'), { recursive: true }).sort()).toEqual(
    [
      'events',
      ...[`${large}.json`, `${opaque}.json`, `${opaque}.payload`, `${wrapped}.json`].map(
        (name) => `events/${name}`,
      ),
    ].sort(),
  );
  expect(read(`${opaque}.payload`).equals(binary)).toBe(true);
  expect(JSON.parse(JSON.parse(read(`${wrapped}.json`)).Records[0].body).Message).toBe('inner');

  aws.proxy.reset();
  const records = [];
  const handler = withSqsLargeMessage(async ({ Records }) => void records.push(...Records), aws.reading());
  await handler(JSON.parse(read(`${large}.json`)), lambdaContext());
  expect(records).toMatchObject([
    { messageId: large, body: payload, messageAttributes: { tenant: { stringValue: 'a' } } },
  ]);
  expect(aws.proxy.calls()).toEqual([]);
});

test('--save goes on past a payload that fails on its second reading', async () => {
  const queue = await aws.queue();
  const gone = await messages.sendLarge(queue, 'x', { key: 'gone' });
  await messages.fill(queue, 3);
  let reads = 0;
  aws.proxy.on('GetObject', async (call) =>
    ++reads === 1 ? call.reply(await call.forward()) : faults.error(404, 'NoSuchKey')(call),
  );
  const result = await peek(queue, '--json', '--save', 'partly');
  expect([result.status, readdirSync(join(folder, 'partly')).length]).toEqual([1, 4]);
  expect(byId(result)[gone].payload).toMatchObject({ state: 'missing', problem: expect.any(String) });
  expect(readFileSync(join(folder, 'partly', `${gone}.json`), 'utf8')).toContain('s3BucketName');
});

test('--save does not take a path from an id', async () => {
  const queue = await aws.queue();
  const id = await messages.send(queue, 'x');
  aws.proxy.on('ReceiveMessage', async (call) => {
    const answer = await call.forward();
    call.reply({ ...answer, body: `${answer.body}`.replace(`"${id}"`, '"../escaped"') });
  });
  await peek(queue, '--save', 'odd');
  expect(readdirSync(join(folder, 'odd'))).toEqual([expect.stringMatching(/^[\da-f]{64}\.json$/)]);
  expect(existsSync(join(folder, 'escaped.json'))).toBe(false);
});

test('control characters never reach the terminal', async () => {
  const queue = await aws.queue();
  const hostile = '\x1b]0;title\x07\x9b2J\u202e\r\x7f';
  const id = await messages.sendLarge(queue, hostile, {
    from: queue,
    failure: { reason: hostile, source: hostile },
  });
  await messages.sendLarge(queue, undefined, { key: hostile });
  for (const args of [['peek'], ['peek', '--json'], ['redrive', '--dry-run']]) {
    const { stdout, stderr } = await cli([...args, queue.url]);
    expect(stdout).toContain('\\u001b]0;title');
    expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  }
  expect(byId(await peek(queue, '--json'))[id].payload.start).toBe(hostile);
  const shown = await cli(['peek', queue.url, '--id', id, '--payload'], {
    terminal: true,
    env: { TERM: 'dumb' },
  });
  expect(shown.stdout).toBe('\\u001b]0;title\\u0007\\u009b2J\\u202e\\r\\u007f');
});

test('refuses a queue with a redrive policy, unless forced', async () => {
  const RedrivePolicy = { deadLetterTargetArn: (await aws.queue()).arn, maxReceiveCount: 3 };
  const queue = await aws.queue({ RedrivePolicy });
  await messages.send(queue, 'x');
  for (const args of [['peek'], ['redrive', '--dry-run'], ['redrive', '--grep', 'y']]) {
    expect(await cli([...args, queue.url])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--force'),
    });
  }
  expect(aws.proxy.calls('ReceiveMessage')).toEqual([]);
  expect((await peek(queue, '--force', '--json')).json()).toHaveLength(1);
});

test('says when FIFO hides the rest of a group, and leaves its order', async () => {
  const queue = await aws.queue({ fifo: true });
  const bodies = await messages.fill(queue, 25, () => ({ group: 'g' }));
  const result = await peek(queue, '--json');
  expect(result.json().map(({ payload }) => payload.start)).toEqual(bodies.slice(0, 10));
  expect(result.stderr).toMatch(/15 more messages .* FIFO/);
  expect(await messages.bodies(queue)).toEqual(bodies);
});

describe('leaves every message visible', () => {
  test.each([
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ])('after %s during a download', async (signal, status) => {
    const queue = await aws.queue();
    for (let count = 0; count < 12; count++) await messages.sendLarge(queue, 'x'.repeat(KIB));
    aws.proxy.on('GetObject', faults.stall, { times: 3 });
    aws.proxy.on('GetObject', faults.hang);
    const running = peek(queue, '--grep', 'y');
    await until(() => aws.proxy.calls('GetObject').length > 5);
    running.child.kill(signal);
    expect([(await running).status, await messages.visible(queue)]).toEqual([status, 12]);
  });

  test('after Ctrl-C during a receive', async () => {
    const queue = await aws.queue();
    await messages.fill(queue, 12);
    const running = peek(queue);
    aws.proxy.on('ReceiveMessage', async (call) => {
      const answer = await call.forward();
      running.child.kill('SIGINT');
      setTimeout(() => call.reply(answer), 300);
    });
    expect([(await running).status, await messages.visible(queue)]).toEqual([130, 12]);
  });

  test('after its reader has gone', async () => {
    const queue = await aws.queue();
    await messages.fill(queue, 30);
    const running = peek(queue);
    running.child.stdout.destroy();
    expect([(await running).stderr, await messages.visible(queue)]).toEqual(['', 30]);
  });

  test('or says that it could not', async () => {
    const queue = await aws.queue();
    await messages.fill(queue, 2);
    aws.proxy.on('ChangeMessageVisibilityBatch', faults.error(403, 'AccessDenied'));
    const { status, stderr } = await peek(queue);
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/2 messages will stay hidden .*sqs:ChangeMessageVisibility/),
    ]);
  });
});
