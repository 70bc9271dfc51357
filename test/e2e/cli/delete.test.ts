import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf } from '../../support/messages.js';
import { awsPointer, until } from '../../support/records.js';
import { useCommand } from './command.js';

const aws = useAws();
const { cli, folder } = useCommand();
const messages = messagesOf(aws);
let dead: Awaited<ReturnType<typeof aws.queue>>;
beforeEach(async () => {
  dead = await aws.queue();
});

const remove = (...args) => cli(['delete', dead.url, '--yes', '--json', ...args]);
const fatesOf = (result) =>
  Object.fromEntries(
    result.json().map((line) => [line.messageId, line.code ?? line.keptBecause ?? line.payload]),
  );
const eventsIn = (name) => readdirSync(join(folder, name)).filter((file) => file.endsWith('.json'));
const left = async () => ({ messages: await messages.visible(dead), keys: await aws.keys() });

test('500 dead letters are sorted by their three causes', async () => {
  const from = await aws.queue();
  const causes = [
    (n) => `Timed out after ${n} ms`,
    (n) => `Unknown SKU A-${n}`,
    () => `No order ${randomUUID()}`,
  ];
  for (let n = 0; n < 500; n++) {
    const options = { from, failure: { messageId: randomUUID(), reason: causes[n % 3](n) } };
    await (n % 10 === 0 ? messages.sendLarge : messages.send)(dead, `order ${n}`, options);
  }
  const rows = (await cli(['peek', dead.url, '--summary', '--json'])).json();
  expect(rows.map(({ count }) => count)).toEqual([167, 167, 166]);
  for (const { reason } of rows.slice(0, 2)) await cli(['redrive', dead.url, '--reason', reason]);
  await cli(['redrive', dead.url, '--id', rows[2].example.slice(0, 13), '--replace', '-'], {
    input: 'mended',
  });
  const { status, stdout } = await cli(['delete', dead.url, '--all', '--yes', '--save', 'rest']);
  expect({ status, stdout }).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Deleted 165 messages and 16 payloads/),
  });
  expect({ back: await from.depth(), dead: await dead.depth(), objects: (await aws.keys()).length }).toEqual({
    back: 335,
    dead: 0,
    objects: 34,
  });
  expect(eventsIn('rest')).toHaveLength(165);
});

test('deletes the chosen messages, and only then their payloads', async () => {
  const large = await messages.sendLarge(dead, 'a needle', { key: 'chosen' });
  const small = await messages.send(dead, 'needle');
  await messages.sendLarge(dead, 'hay', { key: 'other' });
  await messages.sendLarge(dead, undefined);
  const dry = await remove('--grep', 'needle', '--dry-run', '--save', 'dry');
  expect(fatesOf(dry)).toEqual({ [large]: 'would-delete', [small]: 'inline' });
  expect(await left()).toEqual({ messages: 4, keys: ['chosen', 'other'] });
  expect(existsSync(join(folder, 'dry'))).toBe(false);

  const result = await remove('--grep', 'needle');
  expect(fatesOf(result)).toEqual({ [large]: 'deleted', [small]: 'inline' });
  expect(result).toMatchObject({ status: 0, stderr: expect.stringContaining('. 2 messages left in') });
  expect(await left()).toEqual({ messages: 2, keys: ['other'] });
  const deletes = aws.proxy.calls().flatMap(({ operation }) => (/^Delete/.test(operation) ? operation : []));
  expect(deletes).toEqual(['DeleteMessageBatch', 'DeleteObjects']);
});

describe('keeps a payload', () => {
  test('that other subscribers may need', async () => {
    await aws.put('x', { key: 'raw', Metadata: { 'sqs-large-message-shared': 'true' } });
    await aws.put('x', { key: 'wrapped' });
    const raw = await messages.sendLarge(dead, undefined, { key: 'raw' });
    const envelope = { Type: 'Notification', TopicArn: 't', Message: awsPointer(aws.bucket, 'wrapped') };
    const wrapped = await messages.send(dead, JSON.stringify(envelope));
    const twin = await messages.sendLarge(dead, undefined, { key: 'wrapped' });
    const gone = await messages.sendLarge(dead, undefined);
    expect(fatesOf(await remove('--all'))).toEqual({
      [raw]: 'SHARED',
      [wrapped]: 'SHARED',
      [twin]: 'STILL_NEEDED',
      [gone]: 'missing',
    });
    expect(await left()).toEqual({ messages: 0, keys: ['raw', 'wrapped'] });
  });

  test('until the last message that points to it is gone', async () => {
    const first = await messages.sendLarge(dead, 'x', { key: 'k' });
    await messages.fill(dead, 30);
    const later = [
      await messages.sendLarge(dead, 'x', { key: 'k' }),
      await messages.sendLarge(dead, 'x', { key: 'k' }),
    ];
    expect(fatesOf(await remove('--id', first))).toEqual({ [first]: 'STILL_NEEDED' });
    expect(fatesOf(await remove('--id', later[0].slice(0, 13), '--dry-run'))).toEqual({
      [later[0]]: 'STILL_NEEDED',
    });
    expect((await remove('--id', later.join())).stderr).toContain('Deleted 2 messages and 1 payload');
    expect(await left()).toEqual({ messages: 30, keys: [] });
  });

  test('while a message is in flight elsewhere', async () => {
    await messages.sendLarge(dead, 'x', { key: 'k' });
    await dead.receive();
    const id = await messages.sendLarge(dead, 'x', { key: 'k' });
    expect(fatesOf(await remove('--all'))).toEqual({ [id]: 'QUEUE_NOT_SEEN' });
    expect(await aws.keys()).toEqual(['k']);
  });

  test('while a message is delayed', async () => {
    await messages.send(dead, awsPointer(aws.bucket, 'k'), { DelaySeconds: 600 });
    const id = await messages.sendLarge(dead, 'x', { key: 'k' });
    expect(fatesOf(await remove('--all'))).toEqual({ [id]: 'QUEUE_NOT_SEEN' });
  });

  test("in another account's bucket, unless --bucket names it", async () => {
    const when = ({ headers }) => headers['x-amz-expected-bucket-owner'] === dead.arn.split(':')[4];
    aws.proxy.on('HeadObject', faults.error(403, 'AccessDenied'), { when });
    const fate = async (key, ...args) => {
      const id = await messages.sendLarge(dead, 'x', { key });
      return fatesOf(await remove('--all', ...args))[id];
    };
    expect(await fate('a')).toBe('DENIED');
    expect(await fate('b', '--bucket', 'another')).toBe('OTHER_BUCKET');
    expect(await fate('c', '--keep-payloads')).toBe('ASKED');
    expect(await fate('d', '--bucket', aws.bucket)).toBe('deleted');
    expect(await left()).toEqual({ messages: 0, keys: ['a', 'b', 'c'] });
  });

  test.each([
    ['HeadObject', 500, 'InternalError', 'UNCHECKED', 0],
    ['DeleteObjects', 403, 'AccessDenied', 'DELETE_FAILED', 0],
    ['DeleteMessageBatch', 403, 'AccessDenied', 'DELETE_FAILED', 1],
  ])('and fails when %s is answered with %i', async (operation, httpStatus, code, fate, count) => {
    const id = await messages.sendLarge(dead, 'x', { key: 'k' });
    aws.proxy.on(operation, faults.error(httpStatus, code));
    const result = await remove('--all');
    expect({ status: result.status, ...fatesOf(result) }).toEqual({ status: 1, [id]: fate });
    expect(await left()).toEqual({ messages: count, keys: ['k'] });
  });
});

describe('--save', () => {
  test("keeps each object's bytes and content type, beside its event", async () => {
    const csv = Buffer.from('\ufeffa,b', 'utf16le');
    const key = await aws.put(csv, { ContentType: 'text/csv' });
    const [large, small] = [
      await messages.send(dead, awsPointer(aws.bucket, key)),
      await messages.send(dead, 'small'),
    ];
    const gone = await messages.sendLarge(dead, undefined);
    expect((await remove('--all', '--save', 'all')).status).toBe(0);
    expect(await left()).toEqual({ messages: 0, keys: [] });
    const read = (name) => readFileSync(join(folder, 'all', name));
    const bodyOf = (id) => JSON.parse(read(`${id}.json`)).Records[0].body;
    expect(read(`${large}.payload`).equals(csv)).toBe(true);
    expect(`${read(`${large}.content-type`)}`).toBe('text/csv\n');
    expect(bodyOf(large)).toBe(awsPointer(aws.bucket, key));
    expect(bodyOf(small)).toBe('small');
    expect(bodyOf(gone)).toContain('s3BucketName');
  });

  test('does not write a bare pointer over an earlier copy', async () => {
    const id = await messages.sendLarge(dead, undefined);
    mkdirSync(join(folder, 'earlier'));
    writeFileSync(join(folder, 'earlier', `${id}.json`), 'with its payload');
    await remove('--all', '--save', 'earlier');
    expect(readFileSync(join(folder, 'earlier', `${id}.json`), 'utf8')).toBe('with its payload');
  });

  test.each([
    [
      'a file cannot be written',
      (id) => mkdirSync(join(folder, 'partly', `${id}.json`), { recursive: true }),
    ],
    ['a payload cannot be read', () => aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'))],
  ])('deletes nothing when %s', async (_, spoil) => {
    await messages.fill(dead, 35);
    spoil(await messages.sendLarge(dead, 'x', { key: 'k' }));
    expect(await remove('--all', '--save', 'partly')).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/^error: .*\nDeleted 0 messages/),
    });
    expect(await left()).toEqual({ messages: 36, keys: ['k'] });
  });
});

test.each([
  ['y\n', 0, { messages: 0, keys: [] }],
  ['\n', 1, { messages: 1, keys: ['k'] }],
  ['\x04', 1, { messages: 1, keys: ['k'] }],
  ['\x03', 130, { messages: 1, keys: ['k'] }],
])('asks on a terminal, and the answer %j gives status %i', async (answer, status, expected) => {
  await messages.sendLarge(dead, 'x', { key: 'k' });
  const running = cli(['delete', dead.url, '--all'], { terminal: true, input: null });
  let shown = '';
  running.child.stdout.on('data', (chunk) => {
    shown += chunk;
  });
  await until(() => shown.includes('[y/N]'));
  expect(shown).toMatch(new RegExp(`Delete 1 message from \\S+ and 1 payload in ${aws.bucket}\\?`));
  running.child.stdin.write(answer);
  expect((await running).status).toBe(status);
  expect(await left()).toEqual(expected);
});

test('Ctrl-C during a deletion returns the other messages, and keeps every payload', async () => {
  for (let count = 0; count < 100; count++) await messages.sendLarge(dead, 'x');
  const running = remove('--all');
  aws.proxy.on(
    'DeleteMessageBatch',
    async (call) => {
      running.child.kill('SIGINT');
      await faults.delay(1000)(call);
    },
    { times: 1 },
  );
  const result = await running;
  expect(result.status).toBe(130);
  expect(Object.values(fatesOf(result))).toEqual(Array(80).fill('INTERRUPTED'));
  expect(await messages.visible(dead)).toBe(20);
  expect(await aws.keys()).toHaveLength(100);
});

test('leaves a message that arrives meanwhile, and refuses a queue with a redrive policy', async () => {
  await messages.send(dead, 'old');
  const sendFirst = async (call) => {
    await messages.send(dead, 'new');
    await faults.none(call);
  };
  aws.proxy.on('ReceiveMessage', sendFirst, { times: 1 });
  await remove('--all');
  expect(await messages.bodies(dead)).toEqual(['new']);
  dead = await aws.queue({ RedrivePolicy: { deadLetterTargetArn: dead.arn, maxReceiveCount: 3 } });
  expect(await remove('--all')).toMatchObject({ status: 2, stderr: expect.stringContaining('--force') });
});

test('on a FIFO queue reaches the end of a long group, unless a message that stays hides it', async () => {
  dead = await aws.queue({ fifo: true });
  for (let n = 0; n < 25; n++) await messages.sendLarge(dead, `order ${n}`, { group: 'g' });
  const blocked = await remove('--grep', 'order 1$');
  expect(Object.values(fatesOf(blocked))).toEqual(['QUEUE_NOT_SEEN']);
  expect(blocked).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/About 24 messages .* 15 could not be seen/),
  });
  const { stdout, stderr } = await cli(['delete', dead.url, '--all', '--dry-run']);
  expect(stdout + stderr).toMatch(/Would delete 10 messages .* and then any that are chosen of about 14/);
  expect(stdout).not.toContain('would be left');
  expect((await remove('--all', '--save', 'fifo')).status).toBe(0);
  expect({ messages: await dead.depth(), objects: (await aws.keys()).length }).toEqual({
    messages: 0,
    objects: 1,
  });
  expect(eventsIn('fifo')).toHaveLength(24);
});
