import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf } from '../../support/messages.js';
import { MIB } from '../../support/records.js';
import { useCommand } from './command.js';

const aws = useAws();
const { cli } = useCommand();
const messages = messagesOf(aws);

const deniedKey = (action) =>
  faults.error(403, 'AccessDenied', `User: ana is not authorized to perform: ${action} on resource: key`);
const TO_SEND = 'KMS key is enabled, and allow the role kms:GenerateDataKey and kms:Decrypt on it.\n';
const TO_RECEIVE = 'KMS key is enabled, and allow the role kms:Decrypt on it.\n';

test.each([
  ['SendMessage', 'queue', faults.error(400, 'KmsAccessDenied'), 'x', []],
  ['SendMessage', 'queue', faults.error(400, 'KmsDisabled'), 'x', []],
  ['SendMessageBatch', 'queue', faults.error(400, 'KMS.AccessDeniedException'), 'x\ny', ['--lines']],
  [
    'SendMessageBatch',
    'queue',
    faults.failEntries(() => true, { SenderFault: true, Code: 'KmsAccessDenied' }),
    'x\ny',
    ['--lines'],
  ],
  ['PutObject', 'bucket', deniedKey('kms:GenerateDataKey'), 'x'.repeat(2 * MIB), []],
])(
  "send names the key's permissions when KMS refuses %s to the %s (%#)",
  async (operation, owner, fault, input, flags) => {
    const queue = await aws.queue();
    aws.proxy.on(operation, fault);
    const { status, stderr } = await cli(['send', queue.url, '-', '--bucket', aws.bucket, ...flags], {
      input,
    });
    expect(status).toBe(2);
    expect(stderr).toContain(`${owner}'s ${TO_SEND}`);
    expect(stderr).not.toMatch(/Allow s|KMS key.*KMS key/);
  },
);

test.each([
  ['peek', 'KmsAccessDenied'],
  ['redrive', 'KmsDisabled'],
])("%s names the key's permission after %s", async (command, code) => {
  const [queue, target] = [await aws.queue(), await aws.queue()];
  aws.proxy.on('ReceiveMessage', faults.error(400, code));
  const { status, stderr } = await cli([
    command,
    queue.url,
    ...(command === 'peek' ? [] : ['--to', target.url]),
  ]);
  expect(status).toBe(2);
  expect(stderr).toContain(`queue's ${TO_RECEIVE}`);
  expect(stderr).not.toContain('Allow sqs:');
});

test.each([
  ['denied', deniedKey('kms:Decrypt')],
  ['disabled', faults.error(400, 'KMS.DisabledException')],
])("peek names the permission when the bucket's key is %s", async (_, fault) => {
  const queue = await aws.queue();
  const id = await messages.sendLarge(queue, 'payload');
  aws.proxy.on('GetObject', fault);
  const { status, stderr } = await cli(['peek', queue.url, '--id', id, '--payload']);
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('kms:Decrypt') });
});

test("redrive names the key's permissions when KMS refuses the copy", async () => {
  const [queue, target] = [await aws.queue(), await aws.queue()];
  await messages.sendLarge(queue, 'payload');
  aws.proxy.on('SendMessageBatch', faults.error(400, 'KmsAccessDenied'));
  const { stdout, stderr } = await cli(['redrive', queue.url, '--to', target.url]);
  expect(stdout + stderr).toContain('kms:GenerateDataKey');
  expect(stdout + stderr).not.toContain('Allow sqs:');
});
