import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HeadObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from '@jest/globals';
import { readPayload } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf, text } from '../../support/messages.js';
import { MIB, until } from '../../support/records.js';
import { useCommand } from './command.js';

const aws = useAws();
const { cli, folder } = useCommand();
const messages = messagesOf(aws);

const payloadsOf = async (queue) =>
  Promise.all((await messages.drain(queue)).map((raw) => readPayload(raw, aws.reading())));

function file(content) {
  writeFileSync(join(folder, 'input'), content);
  return 'input';
}

test('sends a small file as it is, with no bucket', async () => {
  const queue = await aws.queue();
  const { status, stdout, stderr } = await cli(['send', queue.url, file('größe\r\n')]);
  const [{ Body, MessageId }] = await messages.drain(queue);
  expect({ status, stderr, Body }).toEqual({ status: 0, stderr: '', Body: 'größe\r\n' });
  expect(stdout).toContain(MessageId);
});

test.each([[[]], [['--lines']]])('gives attributes and a content type, with %j', async (flags) => {
  const queue = await aws.queue();
  const details = ['--attribute', 'kind=scan', '--attribute', 'query=a=b,c', '--content-type', 'text/csv'];
  const input = file('x'.repeat(2 * MIB));
  const { status } = await cli(['send', queue.url, input, '--bucket', aws.bucket, ...details, ...flags]);
  const [{ Body, MessageAttributes }] = await messages.drain(queue);
  expect(status).toBe(0);
  expect(MessageAttributes).toMatchObject({ kind: text('scan'), query: text('a=b,c') });
  const head = new HeadObjectCommand({ Bucket: aws.bucket, Key: JSON.parse(Body)[1].s3Key });
  expect((await aws.direct.s3Client.send(head)).ContentType).toBe('text/csv');
});

test('uploads standard input while it is still being written', async () => {
  const queue = await aws.queue();
  const bytes = randomBytes(20 * MIB);
  const running = cli(['send', queue.url, '-', '--bucket', aws.bucket, '--key-prefix', 'in/'], {
    input: null,
  });
  running.child.stdin.write(bytes.subarray(0, 18 * MIB));
  await until(() => aws.proxy.calls('UploadPart').length > 0);
  running.child.stdin.end(bytes.subarray(18 * MIB));
  expect((await running).status).toBe(0);
  const [, { s3Key }] = JSON.parse((await messages.bodies(queue))[0]);
  expect(s3Key).toMatch(/^in\//);
  expect((await aws.get(s3Key)).bytes.equals(bytes)).toBe(true);
});

test('Ctrl-C sends no part of the input, and aborts its upload', async () => {
  const queue = await aws.queue();
  const running = cli(['send', queue.url, '-', '--bucket', aws.bucket], { input: null });
  running.child.stdin.write(randomBytes(18 * MIB));
  await until(() => aws.proxy.calls('UploadPart').length > 0);
  running.child.kill('SIGINT');
  running.child.stdin.destroy();
  expect((await running).status).toBe(130);
  expect([await queue.depth(), await aws.keys()]).toEqual([0, []]);
  expect(aws.proxy.calls('AbortMultipartUpload')).toHaveLength(1);
});

test.each([
  ['a large input without a bucket', {}, 'x'.repeat(2 * MIB), /Pass --bucket\.\n$/],
  ['an empty input', {}, '', /is empty/],
  ['a FIFO queue without a group', { fifo: true }, 'x', /Pass --group/],
])('refuses %s', async (_, attributes, input, pattern) => {
  const queue = await aws.queue(attributes);
  const { status, stderr } = await cli(['send', queue.url, '-'], { input });
  expect([status, await queue.depth()]).toEqual([2, 0]);
  expect(stderr).toMatch(pattern);
});

test('names the permission that is missing', async () => {
  aws.proxy.on('SendMessage', faults.error(403, 'AccessDenied'));
  const { status, stderr } = await cli(['send', (await aws.queue()).url, '-'], { input: 'x' });
  expect([status, stderr]).toEqual([2, expect.stringMatching(/^error: .*Allow sqs:SendMessage.*\n$/)]);
});

describe('--lines', () => {
  const LINES = ['{"a":"größe"}', ' 割れ物 😀 ', 'same', 'same'];
  const clean = `${LINES.join('\n')}\n`;
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const sendLines = (queue, source, options) =>
    cli(['send', queue.url, source, '--lines', '--group', 'g', '--bucket', aws.bucket], options);

  test.each([
    ['a clean file', clean],
    ['no last line ending', clean.trimEnd()],
    ['a byte order mark', `\uFEFF${clean}`],
    ['joined files', `\uFEFF${LINES.join('\n\uFEFF')}`],
    ['CRLF and blank lines', `\r\n${LINES.join('\r\n \t\r\n\r\n')}\r\n`],
    ['CR', LINES.join('\r')],
    ['UTF-16LE', utf16(`\uFEFF${LINES.join('\r\n')}`)],
    ['UTF-16BE', utf16(`\uFEFF${clean}`).swap16()],
    ['UTF-16 without a mark', utf16(clean)],
    ['UTF-16BE without a mark', utf16(clean).swap16()],
  ])('%s gives the same messages, in order', async (_, content) => {
    const queue = await aws.queue({ fifo: true });
    expect(await sendLines(queue, file(content))).toMatchObject({ status: 0, stderr: '' });
    expect(await payloadsOf(queue)).toEqual(LINES);
  });

  test.each([
    ['Windows-1252', Buffer.from('a\r\n\r\ngröße\r\nb', 'latin1'), 'Line 3 is not UTF-8'],
    ['a lone surrogate', utf16('\uFEFFa\n\uD800\nb'), 'Line 2 is not UTF-16LE'],
    ['half a code unit', utf16('\uFEFFa\nbc').subarray(0, -1), 'Line 2 is not UTF-16LE'],
    ['UTF-32', Buffer.from('fffe000061000000', 'hex'), 'Line 1 is UTF-32'],
    ['a CRLF across two reads', Buffer.from(`${'x'.repeat(65_535)}\r\nö`, 'latin1'), 'Line 2 is not UTF-8'],
  ])('a file with %s is refused whole, with the line number', async (_, content, fault) => {
    const queue = await aws.queue({ fifo: true });
    const { status, stderr } = await sendLines(queue, file(content));
    expect([status, await queue.depth()]).toEqual([2, 0]);
    expect(stderr).toContain(fault);
  });

  test.each([
    ['starts with a zero byte', utf16('一月\n二月\n')],
    ['starts like the other byte order', utf16('一开始\n二月\n').swap16()],
    ['is not valid as UTF-8', utf16('日本\n東京\n')],
    ['has a first line that is valid as UTF-8', utf16('Привет\r\nмир\r\n')],
    ['has a long such line', utf16(`${'你好'.repeat(50_000)}\n`)],
    ['has no zero byte', utf16('Привет')],
  ])('sends nothing of unmarked UTF-16 that %s, and says why', async (_, input) => {
    const queue = await aws.queue({ fifo: true });
    for (const result of [await sendLines(queue, file(input)), await sendLines(queue, '-', { input })]) {
      expect([result.status, await queue.depth()]).toEqual([2, 0]);
      expect(result.stderr).toContain('UTF-16 without a byte order mark');
    }
  });

  test('standard input is sent up to a bad line', async () => {
    const queue = await aws.queue({ fifo: true });
    const { status, stderr } = await sendLines(queue, '-', { input: Buffer.from('a\nb\nö\nc\n', 'latin1') });
    expect([status, await messages.bodies(queue)]).toEqual([1, ['a', 'b']]);
    expect(stderr).toMatch(/Line 3 .* Nothing after line 2 was sent/);
  });

  test('a refused line ends its group, and the rest are named, though the input stays open', async () => {
    const queue = await aws.queue({ fifo: true });
    aws.proxy.on(
      'SendMessageBatch',
      faults.failEntries(({ MessageBody }) => MessageBody === 'c', { SenderFault: true, Code: 'Refused' }),
    );
    const running = sendLines(queue, '-', { input: null });
    running.child.stdin.write('a\nb\n\nc\nd\ne\n');
    const { status, stdout, stderr } = await running;
    expect([status, await messages.bodies(queue)]).toEqual([1, ['a', 'b']]);
    expect(stdout).toMatch(/^Sent 2 messages/);
    expect(stderr).toContain('Not sent: lines 4-6, and any line after 6.');
  });

  test('sends many lines, and offloads the long one', async () => {
    const queue = await aws.queue();
    const lines = [...Array.from({ length: 500 }, (_, index) => `${index}`), '漢'.repeat(MIB)];
    await cli(['send', queue.url, file(lines.join('\n')), '--lines', '--bucket', aws.bucket]);
    expect((await payloadsOf(queue)).sort()).toEqual(lines.sort());
    expect(await aws.keys()).toHaveLength(1);
  });
});
