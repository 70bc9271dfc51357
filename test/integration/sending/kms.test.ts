import { EventBridgeClient } from '@aws-sdk/client-eventbridge';
import { SendMessageCommand } from '@aws-sdk/client-sqs';
import { expect, test } from '@jest/globals';
import { s3Object } from 'sqs-large-message';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { SnsProducer } from 'sqs-large-message/sns';
import { useAws } from '../../support/aws.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { MIB, rejection } from '../../support/records.js';
import { withPlugin, withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const large = 'x'.repeat(2 * MIB);
const NOT_AUTHORIZED = 'User: sender is not authorized to perform: kms:GenerateDataKey on resource: key';

const namingKeyOf = (owner) =>
  expect.stringMatching(new RegExp(`the ${owner}'s KMS key .* kms:GenerateDataKey and kms:Decrypt on it\\.`));

test.each(['KmsAccessDenied', 'KMS.DisabledException'])(
  "names the permissions on the queue's key after %s, and keeps no payload",
  async (code) => {
    aws.proxy.on('SendMessage', faults.error(400, code));
    const { producer } = await withProducer(aws);
    expect(await rejection(producer.send({ body: large }))).toMatchObject({
      code: 'MESSAGE_REFUSED',
      message: namingKeyOf('queue'),
    });
    expect(await aws.keys()).toEqual([]);
  },
);

test.each([true, false])('names them for an entry of a batch, with SenderFault %s', async (SenderFault) => {
  const refuse = faults.failEntries(() => true, { SenderFault, Code: 'KMS.AccessDeniedException' });
  aws.proxy.on('SendMessageBatch', refuse);
  const { producer } = await withProducer(aws);
  expect((await rejection(producer.sendBatch([{ body: 'a' }]))).message).toEqual(namingKeyOf('queue'));
});

test("names them on the topic's key", async () => {
  aws.proxy.on('Publish', faults.error(400, 'KMSAccessDenied'));
  const producer = new SnsProducer({ topicArn: (await aws.topic()).arn, snsClient: aws.snsClient });
  expect((await rejection(producer.send({ body: 'a' }))).message).toEqual(namingKeyOf('topic'));
});

test("names them on the event bus's key", async () => {
  aws.proxy.on('PutEvents', faults.error(400, 'AccessDeniedException', NOT_AUTHORIZED));
  const eventBridgeClient = new EventBridgeClient(clientConfig(aws.endpoint));
  const sending = new EventBridgeProducer({ eventBridgeClient, source: 's', detailType: 't' }).send({
    body: {},
  });
  const { message } = await rejection(sending);
  expect(message).toEqual(namingKeyOf('event bus'));
  expect(message).toContain('events.amazonaws.com');
  eventBridgeClient.destroy();
});

test.each([
  [403, 'AccessDenied', NOT_AUTHORIZED],
  [400, 'KMS.DisabledException', 'The key is disabled.'],
])("names them on the bucket's key after %i %s, in a producer and in the plugin", async (...refusal) => {
  aws.proxy.on('PutObject', faults.error(...refusal));
  const expected = { code: 'UPLOAD_FAILED', message: namingKeyOf('bucket') };
  const { producer } = await withProducer(aws);
  expect(await rejection(producer.send({ body: large }))).toMatchObject(expected);
  const { call, sendAll } = await withPlugin(aws);
  expect(await rejection(call(SendMessageCommand, { MessageBody: large }))).toMatchObject(expected);
  expect((await sendAll([large])).Failed).toMatchObject([{ Message: expected.message }]);
});

test('names both keys of a copy', async () => {
  const key = await aws.put(large);
  aws.proxy.on('CopyObject', faults.error(403, 'AccessDenied', NOT_AUTHORIZED));
  const { producer } = await withProducer(aws);
  const { message } = await rejection(producer.send({ body: s3Object({ bucket: aws.bucket, key }) }));
  expect(message).toContain("kms:Decrypt on the source's KMS key");
  expect(message).toEqual(namingKeyOf('bucket'));
});

test('names kms:Decrypt when a payload must be read to be forwarded', async () => {
  const record = await aws.largeRecord('a', '{"id":1}');
  aws.proxy.on('GetObject', faults.error(400, 'KMS.DisabledException'));
  const { producer } = await withProducer(aws, { keepFields: ['id'] });
  expect((await rejection(producer.forward(record))).message).toMatch(/bucket's KMS key .* role kms:Decrypt/);
});

test.each([
  ['SendMessage', 'AccessDenied'],
  ['SendMessage', 'KmsThrottled'],
  ['PutObject', 'AccessDenied'],
])('does not blame a key when %s meets %s', async (operation, code) => {
  aws.proxy.on(operation, faults.error(400, code));
  const { producer } = await withProducer(aws);
  expect((await rejection(producer.send({ body: large }))).message).not.toContain('KMS key');
});
