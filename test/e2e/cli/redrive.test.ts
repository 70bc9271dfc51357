import { PutBucketLifecycleConfigurationCommand } from '@aws-sdk/client-s3';
import { beforeEach, describe, expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf, text } from '../../support/messages.js';
import { awsPointer, KIB, until } from '../../support/records.js';
import { useCommand } from './command.js';

const aws = useAws();
const { cli } = useCommand();
const messages = messagesOf(aws);
let [dead, from] = [];

const useQueues = (attributes) =>
  beforeEach(async () => {
    [dead, from] = [await aws.queue(attributes), await aws.queue(attributes)];
  });
const redrive = (...args) => cli(['redrive', dead.url, ...args]);
const codesOf = (result) =>
  Object.fromEntries(result.json().map(({ messageId, code, status }) => [messageId, code ?? status]));
const sorted = async (queue) => (await messages.bodies(queue)).sort();

/** Kills a redrive at its nth send or delete, and then lets what it held become visible. */
async function killAt(operation, nth, serviceActs) {
  const handles = [];
  let [count, pending] = [0, 0];
  const running = redrive();
  aws.proxy.on('*', async (call) => {
    const isFatal = call.operation === operation && ++count === nth;
    if (isFatal) running.child.kill('SIGKILL');
    if (isFatal && !serviceActs) return call.drop();
    pending++;
    const answer = await call.forward().finally(() => pending--);
    if (call.operation === 'ReceiveMessage') handles.push(...(JSON.parse(answer.body).Messages ?? []));
    if (!isFatal) call.reply(answer);
  });
  expect((await running).status).toBeNull();
  await until(() => pending === 0 && aws.proxy.openRequests() === 0);
  aws.proxy.reset();
  for (const { ReceiptHandle } of handles) await messages.expire(dead, ReceiptHandle);
}

const KILLS = ['SendMessageBatch', 'DeleteMessageBatch'].flatMap((operation) => [
  ['before', operation, false],
  ['after', operation, true],
]);

describe('on a standard queue', () => {
  useQueues();

  test('with --payload-stores, leaves a message-queue-toolkit pointer whose payload is gone', async () => {
    const pointerTo = (id) => JSON.stringify({ payloadRef: { id, store: 's3', size: 1 } });
    await aws.put('x', { key: 'here' });
    const here = await messages.send(dead, pointerTo('here'), { from });
    const gone = await messages.send(dead, pointerTo('gone'), { from });
    const result = await redrive('--json', '--payload-stores', `s3=${aws.bucket}`);
    expect(codesOf(result)).toEqual({ [here]: 'moved', [gone]: 'PAYLOAD_MISSING' });
    expect([await sorted(from), await sorted(dead)]).toEqual([[pointerTo('here')], [pointerTo('gone')]]);
  });

  test('sends each message to its own origin, intact and with no upload', async () => {
    const other = await aws.queue();
    const attributes = { tenant: text('é'), raw: { DataType: 'Binary', BinaryValue: Uint8Array.of(0, 255) } };
    const MessageSystemAttributes = { AWSTraceHeader: text('Root=1-5759e988-bd862e3fe1be46a994272793') };
    await messages.sendLarge(dead, 'payload', { key: 'k', from, attributes, MessageSystemAttributes });
    await messages.send(dead, 'small', { from: other });
    // SQS delivers the trace header, and fauxqs drops it.
    aws.proxy.on('ReceiveMessage', async (call) => {
      const answer = await call.forward();
      const output = JSON.parse(answer.body);
      for (const { Attributes } of output.Messages ?? [])
        Attributes.AWSTraceHeader ??= MessageSystemAttributes.AWSTraceHeader.StringValue;
      call.reply({ ...answer, body: JSON.stringify(output) });
    });
    expect(await redrive()).toMatchObject({ status: 0, stderr: '' });

    const [copy, ...more] = await messages.drain(from);
    expect([copy.Body, more]).toEqual([awsPointer(aws.bucket, 'k'), []]);
    expect(Object.keys(copy.MessageAttributes).sort()).toEqual(['ExtendedPayloadSize', 'raw', 'tenant']);
    expect(copy.MessageAttributes.tenant).toMatchObject(attributes.tenant);
    expect([...copy.MessageAttributes.raw.BinaryValue]).toEqual([0, 255]);
    expect(aws.proxy.calls('SendMessageBatch').flatMap(({ input }) => input.Entries)).toContainEqual(
      expect.objectContaining({ MessageSystemAttributes }),
    );
    expect([await messages.bodies(other), await dead.depth(), await aws.keys()]).toEqual([
      ['small'],
      0,
      ['k'],
    ]);
    expect(aws.proxy.calls('PutObject')).toEqual([]);
  });

  test('finds the origin of a message that SQS dead-lettered', async () => {
    const source = await aws.queue({ RedrivePolicy: { deadLetterTargetArn: dead.arn, maxReceiveCount: 1 } });
    await messages.send(source, 'x');
    await messages.expire(source, (await source.receive())[0].ReceiptHandle);
    await until(async () => (await messages.drain(source)).length === 0 && (await dead.depth()) === 1);
    expect((await redrive()).status).toBe(0);
    expect(await messages.bodies(source)).toEqual(['x']);
  });

  test("believes SQS before a message's own word on where it came from", async () => {
    const other = await aws.queue();
    await messages.send(dead, 'x', { from: other });
    // Not every emulator sets this attribute.
    aws.proxy.on('ReceiveMessage', async (call) => {
      const answer = await call.forward();
      const output = JSON.parse(answer.body);
      for (const { Attributes } of output.Messages ?? []) Attributes.DeadLetterQueueSourceArn = from.arn;
      call.reply({ ...answer, body: JSON.stringify(output) });
    });
    const [listed] = (await cli(['peek', dead.url, '--json'])).json();
    const { stdout } = await cli(['peek', dead.url]);
    expect((await redrive()).status).toBe(0);
    expect([await from.depth(), await other.depth(), listed.source]).toEqual([1, 0, from.arn]);
    expect(stdout).toContain(`dead-lettered by SQS on ${from.arn.split(':').at(-1)}`);
  });

  test('dead-letters nothing when it is given the source queue by mistake', async () => {
    const source = await aws.queue({ RedrivePolicy: { deadLetterTargetArn: dead.arn, maxReceiveCount: 1 } });
    await messages.send(source, 'healthy');
    const { status, stderr } = await cli(['redrive', source.url]);
    expect([await messages.bodies(source), await dead.depth(), status]).toEqual([['healthy'], 0, 2]);
    expect(stderr).toContain('--force');
  });

  test('receives nothing from a queue with a redrive policy without --force, even with --to', async () => {
    const source = await aws.queue({ RedrivePolicy: { deadLetterTargetArn: dead.arn, maxReceiveCount: 1 } });
    await messages.send(source, 'x');
    const { status, stderr } = await cli(['redrive', source.url, '--to', from.url]);
    expect([status, aws.proxy.calls('ReceiveMessage')]).toEqual([2, []]);
    expect(stderr).toContain('--force');
    expect((await cli(['redrive', source.url, '--to', from.url, '--force'])).status).toBe(0);
    expect(await messages.bodies(from)).toEqual(['x']);
  });

  test('says so when a copy may have arrived twice', async () => {
    const id = await messages.send(dead, 'x', { from });
    aws.proxy.on('SendMessageBatch', faults.loseReply, { times: 1 });
    const result = await redrive('--json');
    expect([result.status, await from.depth()]).toEqual([0, 2]);
    expect(result.json()).toMatchObject([{ status: 'moved', perhapsTwice: true }]);
    expect(result.stderr).toMatch(new RegExp(`1 message may have arrived twice.*${id}`));
  });

  test('leaves a message whose origin is unknown, foreign or gone, until --to names one', async () => {
    const origins = [from.arn.replace(/:\d+:/, ':111111111111:'), from.url, `${from.arn}-gone`, dead.arn];
    for (const arn of origins) await messages.send(dead, 'x', { from: { arn } });
    await messages.send(dead, 'x');
    const result = await redrive('--json');
    expect([result.status, Object.values(codesOf(result))]).toEqual([1, Array(5).fill('ORIGIN_UNKNOWN')]);
    expect((await redrive('--to', dead.arn)).status).toBe(2);
    expect((await redrive('--to', from.arn)).status).toBe(0);
    expect([await from.depth(), await dead.depth()]).toEqual([5, 0]);
  });

  test('leaves and reports a message whose payload is gone or cannot be checked', async () => {
    const gone = await messages.sendLarge(dead, undefined, { from });
    const secret = await messages.sendLarge(dead, 'x', { from, key: 'secret' });
    const fine = await messages.sendLarge(dead, 'x', { from });
    aws.proxy.on('HeadObject', faults.error(403, 'AccessDenied'), {
      when: ({ path }) => path.endsWith('secret'),
    });
    const result = await redrive('--json');
    expect(codesOf(result)).toEqual({
      [gone]: 'PAYLOAD_MISSING',
      [secret]: 'PAYLOAD_UNCHECKED',
      [fine]: 'moved',
    });
    expect([result.status, await messages.visible(dead)]).toEqual([1, 2]);
    expect((await redrive('--id', secret, '--no-payload-check')).status).toBe(0);
    expect([await from.depth(), await dead.depth()]).toEqual([2, 1]);
  });

  test('--dry-run, --grep, --id and --limit choose, and the rest stay visible', async () => {
    await messages.fill(dead, 40, () => ({ from }));
    const id = await messages.send(dead, 'by id', { from });
    await messages.sendLarge(dead, 'a needle', { from, key: 'k' });
    expect((await redrive('--dry-run')).stdout).toContain('Would move 42 messages');
    expect([await messages.visible(dead), await from.depth()]).toEqual([42, 0]);
    await redrive('--grep', 'needle');
    await redrive('--id', id);
    expect(await sorted(from)).toEqual([awsPointer(aws.bucket, 'k'), 'by id']);
    await redrive('--grep', '^1', '--limit', '3');
    expect(await sorted(from)).toEqual(Array(3).fill(expect.stringMatching(/^1/)));
    await redrive('--limit', '23');
    expect([await messages.visible(dead), await from.depth()]).toEqual([14, 23]);
  });

  test('counts all that is left, and apart from it what could not be moved', async () => {
    await messages.fill(dead, 9, () => ({ from }));
    expect((await redrive('--limit', '3')).stdout).toMatch(
      /^Moved 3 messages to \S+ About 6 messages left in [\w-]+\.\n$/,
    );
    await messages.sendLarge(dead, undefined, { from, failure: { reason: 'lost' } });
    expect((await redrive('--reason', 'lost')).stdout).toMatch(
      /\. 7 messages left in \S+ of which 1 could not be moved\.\n$/,
    );
    expect((await redrive('--reason', 'sku', '--dry-run')).stdout).toMatch(/\. 1 message would be left in/);
  });

  test('--rate holds copies back, and Ctrl-C returns those that wait', async () => {
    await messages.fill(dead, 15, () => ({ from }));
    const running = redrive('--rate', '0.01');
    // The visibility extension shows that ten seconds have passed.
    await until(() => aws.proxy.calls('ChangeMessageVisibilityBatch').length > 0);
    running.child.kill('SIGINT');
    expect(await running).toMatchObject({ status: 130, stdout: expect.stringContaining('Moved 1 message') });
    expect([await messages.visible(dead), await from.depth()]).toEqual([14, 1]);
  });

  test('moves messages that are too large to share a request', async () => {
    for (let count = 0; count < 10; count++) await messages.send(dead, 'x'.repeat(200 * KIB), { from });
    expect([(await redrive()).status, await from.depth()]).toEqual([0, 10]);
  });

  test('deletes no message whose copy was refused or not confirmed', async () => {
    await messages.fill(dead, 12, () => ({ from }));
    aws.proxy.on(
      'SendMessageBatch',
      faults.failEntries(({ MessageBody }) => MessageBody === '3'),
    );
    const { status, stdout } = await redrive();
    expect([status, await messages.bodies(dead), await from.depth()]).toEqual([1, ['3'], 11]);
    expect(stdout).toContain('did not confirm');
  });

  test('one entry that gets its request refused costs only itself', async () => {
    await messages.fill(dead, 12, () => ({ from }));
    const when = ({ input }) => input.Entries.some(({ MessageBody }) => MessageBody === '3');
    aws.proxy.on('SendMessageBatch', faults.error(400, 'InvalidParameterValue'), { when });
    expect([(await redrive()).status, await messages.bodies(dead), await from.depth()]).toEqual([
      1,
      ['3'],
      11,
    ]);
  });

  test.each([
    ['SendMessage', 0],
    ['DeleteMessage', 10],
  ])('stops at the first batch without sqs:%s', async (action, copies) => {
    await messages.fill(dead, 30, () => ({ from }));
    aws.proxy.on(`${action}Batch`, faults.error(403, 'AccessDenied'));
    const { status, stderr } = await redrive();
    expect([status, await messages.visible(dead), await from.depth()]).toEqual([1, 30, copies]);
    expect(stderr).toMatch(new RegExp(`^error: .*Allow sqs:${action} .*\n$`));
  });

  test('warns of a payload that a lifecycle rule takes before its message expires', async () => {
    const rule = (Prefix, Days) => ({
      ID: Prefix,
      Status: 'Enabled',
      Filter: { Prefix },
      Expiration: { Days },
    });
    const LifecycleConfiguration = { Rules: [rule('short/', 1), rule('long/', 30)] };
    await aws.direct.s3Client.send(
      new PutBucketLifecycleConfigurationCommand({ Bucket: aws.bucket, LifecycleConfiguration }),
    );
    const short = await messages.sendLarge(dead, 'x', { from, key: 'short/a' });
    await messages.sendLarge(dead, 'x', { from, key: 'long/a' });
    const { status, stderr } = await redrive();
    expect([status, await from.depth()]).toEqual([0, 2]);
    expect(stderr).toMatch(new RegExp(`lifecycle rule will take 1 payload .*${short}`));
  });

  test('takes the expiry from S3 when it may not read the rules', async () => {
    await messages.sendLarge(dead, 'x', { from });
    const soon = new Date(Date.now() + 3_600_000).toUTCString();
    aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'));
    aws.proxy.on('HeadObject', async (call) => {
      const answer = await call.forward();
      call.reply({
        ...answer,
        headers: { ...answer.headers, 'x-amz-expiration': `expiry-date="${soon}", rule-id="r"` },
      });
    });
    expect((await redrive('--json')).json()).toMatchObject([
      { status: 'moved', payloadExpiresAt: new Date(soon).toISOString() },
    ]);
  });

  test('ends though every copy fails straight back, and moves none twice', async () => {
    await messages.fill(dead, 30, () => ({ from }));
    aws.proxy.on('SendMessageBatch', async (call) => {
      const answer = await call.forward();
      for (const { MessageBody } of call.input.Entries) await messages.send(dead, MessageBody, { from });
      call.reply(answer);
    });
    const { status, stderr } = await redrive();
    expect([status, await from.depth(), await messages.visible(dead)]).toEqual([0, 30, 30]);
    expect(stderr).toContain('30 messages reached');
  });

  test('ends though new dead letters never stop coming', async () => {
    await messages.fill(dead, 5, () => ({ from }));
    aws.proxy.on('ReceiveMessage', async (call) => {
      await messages.send(dead, 'new', { from });
      await faults.delay(100)(call);
    });
    expect([(await redrive()).status, await sorted(from)]).toEqual([0, ['0', '1', '2', '3', '4']]);
  });

  test.each(KILLS)('loses nothing when killed %s a %s', async (_, operation, serviceActs) => {
    const bodies = await messages.fill(dead, 20, () => ({ from }));
    await killAt(operation, 1, serviceActs);
    await redrive();
    expect([...new Set(await sorted(from))]).toEqual(bodies.sort());
    expect(await dead.depth()).toBe(0);
  });
});

describe('on a FIFO queue', () => {
  useQueues({ fifo: true });
  const inGroup = (all, group) =>
    all.filter(({ Attributes }) => Attributes.MessageGroupId === group).map(({ Body }) => Body);

  test('keeps the order of each group, whatever is slow or fails once', async () => {
    const bodies = await messages.fill(dead, 75, (index) => ({ from, group: `g${index % 3}` }));
    aws.proxy.on('SendMessageBatch', faults.delay(200), { times: 1 });
    aws.proxy.on('SendMessageBatch', faults.loseReply, { times: 1 });
    aws.proxy.on(
      'SendMessageBatch',
      faults.failEntries(() => true),
      { times: 1 },
    );
    expect((await redrive()).status).toBe(0);
    const all = await messages.drain(from);
    for (const group of [0, 1, 2])
      expect(inGroup(all, `g${group}`)).toEqual(bodies.filter((body) => body % 3 === group));
  });

  test('a copy is not taken for a duplicate, however often it goes round', async () => {
    const same = { group: 'g', MessageDeduplicationId: 'same' };
    await messages.send(from, 'x', same);
    await messages.drain(from);
    await messages.send(dead, 'x', { ...same, from });
    await redrive();
    await cli(['redrive', from.url, '--to', dead.url]);
    await redrive('--to', from.url);
    expect(await messages.bodies(from)).toEqual(['x']);
  });

  test('a message that stays holds back the rest of its group, unless told otherwise', async () => {
    const first = await messages.send(dead, 'first', { from, group: 'a' });
    const gone = await messages.sendLarge(dead, undefined, { from, group: 'a' });
    const last = await messages.send(dead, 'last', { from, group: 'a' });
    const other = await messages.send(dead, 'other', { from, group: 'b' });
    expect(codesOf(await redrive('--json'))).toEqual({
      [first]: 'moved',
      [gone]: 'PAYLOAD_MISSING',
      [last]: 'GROUP_BLOCKED',
      [other]: 'moved',
    });
    expect(codesOf(await redrive('--json', '--id', last))).toEqual({ [last]: 'GROUP_BLOCKED' });
    expect(codesOf(await redrive('--json', '--id', last, '--out-of-order'))).toEqual({ [last]: 'moved' });
    expect(inGroup(await messages.drain(from), 'a')).toEqual(['first', 'last']);
  });

  test('fails, and counts what is hidden behind a message that stays', async () => {
    await messages.sendLarge(dead, undefined, { from, group: 'g' });
    await messages.fill(dead, 24, () => ({ from, group: 'g' }));
    const { status, stdout } = await redrive('--out-of-order');
    expect([status, await from.depth(), await dead.depth()]).toEqual([1, 9, 16]);
    expect(stdout).toMatch(/About 16 messages left in \S+, of which 15 could not be seen/);
  });

  test('fails when what is hidden may match, but not once it has all that was asked for', async () => {
    await messages.fill(dead, 25, () => ({ from, group: 'g' }));
    for (const args of [[], ['--dry-run']]) {
      expect(await redrive('--grep', '^2.', '--out-of-order', ...args)).toMatchObject({
        status: 1,
        stdout: expect.stringMatching(
          / 0 messages\. About 25 messages .*left in \S+, of which 15 could not be seen/,
        ),
      });
    }
    expect((await redrive('--dry-run')).status).toBe(0);
    expect((await redrive('--grep', '^3', '--out-of-order', '--limit', '1')).status).toBe(0);
  });

  test('moves between FIFO and standard queues', async () => {
    const standard = await aws.queue();
    await messages.send(dead, 'x', { group: 'g' });
    await redrive('--to', standard.url);
    await cli(['redrive', standard.url, '--to', from.url]);
    expect(await messages.bodies(from)).toEqual(['x']);
  });

  test.each(KILLS)(
    'gives each message once, in order, when killed %s a %s',
    async (_, operation, serviceActs) => {
      const bodies = await messages.fill(dead, 15, () => ({ from, group: 'g' }));
      await killAt(operation, 4, serviceActs);
      await redrive();
      expect([await messages.bodies(from), await dead.depth()]).toEqual([bodies, 0]);
    },
  );
});
