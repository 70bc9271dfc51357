import { randomUUID } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf, text } from '../../support/messages.js';
import { useCommand } from './command.js';

const aws = useAws();
const { cli } = useCommand();
const messages = messagesOf(aws);
const peek = (queue, ...args) => cli(['peek', queue.url, '--json', ...args]);
const countsOf = (result) => Object.fromEntries(result.json().map(({ reason, count }) => [reason, count]));
const idsOf = (result) => result.json().map(({ messageId }) => messageId);
const fail = (queue, reason) => messages.send(queue, 'x', { from: queue, failure: { reason } });

test('--summary takes ids and numbers as equal, and gives the oldest message of each reason', async () => {
  const queue = await aws.queue();
  await fail(queue, `Order ${randomUUID()} of ann@example.com took 1,200.5 ms at 2026-01-02T03:04:05.678Z`);
  await fail(queue, 'Order A-17 of bob@example.org took 7 ms at -1');
  await fail(queue, 'S3 lacks items.3.sku');
  await fail(queue, 'S3 lacks items.3.price');
  const listed = (await peek(queue, '--reason', '^Order')).json();
  const summary = await peek(queue, '--summary');
  expect(countsOf(summary)).toEqual({
    '[NON_RETRYABLE] Order # of # took # ms at #': 2,
    '[NON_RETRYABLE] S3 lacks items.#.sku': 1,
    '[NON_RETRYABLE] S3 lacks items.#.price': 1,
  });
  const [{ oldest, example }] = summary.json();
  expect(oldest).toBe(listed.map(({ sentAt }) => sentAt).sort()[0]);
  expect(listed).toContainEqual(expect.objectContaining({ messageId: example, sentAt: oldest }));
  expect(await messages.visible(queue)).toBe(4);
});

test('a dead letter without a recorded reason gets one from SQS and its payload', async () => {
  const queue = await aws.queue();
  const moved = await messages.sendLarge(queue, 'x');
  const gone = await messages.sendLarge(queue, undefined);
  const plain = await messages.send(queue, 'x');
  await messages.send(queue, 'x', { attributes: { ExtendedPayloadSize: text('1') } });
  // Not every emulator sets this attribute.
  aws.proxy.on('ReceiveMessage', async (call) => {
    const answer = await call.forward();
    const output = JSON.parse(answer.body);
    for (const { MessageId, Attributes } of output.Messages ?? [])
      if (MessageId !== plain) Attributes.DeadLetterQueueSourceArn = 'arn:aws:sqs:us-east-1:0:orders-2';
    call.reply({ ...answer, body: JSON.stringify(output) });
  });
  expect(countsOf(await peek(queue, '--summary'))).toEqual({
    '[MAX_RECEIVES] Dead-lettered by SQS on orders-2': 1,
    '[PAYLOAD_MISSING] The payload does not exist': 1,
    '[POINTER_INVALID] The pointer cannot be read': 1,
    '[UNKNOWN] No reason was recorded': 1,
  });
  expect(idsOf(await peek(queue, '--reason', 'MAX_RECEIVES'))).toEqual([moved]);
  expect(idsOf(await peek(queue, '--reason', 'PAYLOAD_MISSING'))).toEqual([gone]);
  aws.proxy.on('HeadObject', faults.error(500, 'InternalError'));
  expect(await peek(queue, '--reason', 'MAX_RECEIVES|PAYLOAD')).toMatchObject({ status: 1, stdout: '' });
});

test('a reason from the summary chooses the messages of its row and no others', async () => {
  const queue = await aws.queue();
  const reasons = ['Bad order (7', 'Bad order (8 or | more', 'Expected\n[a] * \x1b'];
  for (const reason of reasons) await fail(queue, reason);
  for (const { reason, example } of (await peek(queue, '--summary')).json())
    expect(idsOf(await peek(queue, '--reason', reason.replace(' ', '\n    ')))).toEqual([example]);
  expect(idsOf(await peek(queue, '--reason', 'order .7'))).toHaveLength(1);
  expect(idsOf(await peek(queue, '--reason', 'order .#'))).toHaveLength(2);
});

test('a code in brackets chooses its messages, and is never read as a character class', async () => {
  const queue = await aws.queue();
  await fail(queue, 'Bad order');
  await messages.send(queue, 'has no reason');
  for (const reason of ['[NON_RETRYABLE]', '\\[NON_RETRYABLE\\] Bad'])
    expect(idsOf(await peek(queue, '--reason', reason))).toHaveLength(1);
  expect(await peek(queue, '--reason', '[NON_RETRYABLE].*')).toMatchObject({ status: 2, stdout: '' });
});

test('--reason can be repeated, and says when a row from the summary is not whole', async () => {
  const queue = await aws.queue();
  for (const reason of ['Bad order 7', 'Timeout', 'Other']) await fail(queue, reason);
  expect(idsOf(await peek(queue, '--reason', 'Bad', '--reason', 'Timeout'))).toHaveLength(2);
  for (const command of ['peek', 'redrive'])
    expect((await cli([command, queue.url, '--reason', '[NON_RETRYABLE] Bad'])).stderr).toContain(
      'leave out the code',
    );
});

test("shows the sender's attributes, in an SNS envelope too", async () => {
  const queue = await aws.queue();
  const attributes = { tenant: text('é'), raw: { DataType: 'Binary', BinaryValue: Uint8Array.of(0, 255) } };
  await messages.sendLarge(queue, 'x', { from: queue, attributes });
  const MessageAttributes = { kind: { Type: 'String', Value: 'order' } };
  await messages.send(
    queue,
    JSON.stringify({ Type: 'Notification', TopicArn: 't', Message: 'x', MessageAttributes }),
  );
  expect((await peek(queue)).json().map((line) => line.attributes)).toEqual(
    expect.arrayContaining([{ tenant: 'é', raw: { base64: 'AP8=' } }, { kind: 'order' }]),
  );
  const { stdout } = await cli(['peek', queue.url]);
  expect(stdout).toContain('  attribute tenant=é\n');
  expect(stdout).toContain('  attribute raw: 2 B, binary\n');
});

test.each([60, 80, 120])('tables fit a terminal of %i columns', async (columns) => {
  const queue = await aws.queue();
  const failure = { reason: 'a long reason '.repeat(20), messageId: randomUUID() };
  const id = await messages.sendLarge(queue, '字'.repeat(300), { from: queue, failure });
  await messages.sendLarge(queue, undefined, { attributes: { note: text('n'.repeat(150)) } });
  for (const args of [['peek'], ['peek', '--summary'], ['redrive'], ['delete', '--all', '--dry-run']]) {
    const { stdout } = await cli([...args, queue.url], { terminal: true, columns, env: { TERM: 'dumb' } });
    // The last line is a sentence, which the terminal wraps.
    const rows = stdout.trimEnd().split('\r\n').slice(0, -1);
    expect(rows.filter((row) => row.replaceAll('字', '..').length > columns)).toEqual([]);
    expect(stdout).toContain(columns < 80 ? id.slice(0, 8) : id);
  }
});
