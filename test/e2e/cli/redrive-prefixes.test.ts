import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { messagesOf } from '../../support/messages.js';
import { useCommand } from './command.js';

const aws = useAws();
const { cli } = useCommand();
const messages = messagesOf(aws);
const queues = async (attributes) => [await aws.queue(attributes), await aws.queue(attributes)];

test('a prefix of either id chooses its message, at the cost of one receive', async () => {
  const [dead, from] = await queues();
  await messages.fill(dead, 25, () => ({ from }));
  const id = await messages.send(dead, 'here', { from });
  await messages.send(dead, 'earlier', { from, failure: { messageId: 'logged-as' } });
  const { status } = await cli(['redrive', dead.url, '--id', id.slice(0, 13), '--id', 'logg']);
  expect(status).toBe(0);
  expect((await messages.bodies(from)).sort()).toEqual(['earlier', 'here']);
  const counts = (await messages.drain(dead)).map(({ Attributes }) => Attributes.ApproximateReceiveCount);
  expect(counts).toEqual(Array(25).fill('2'));
});

test.each([['peek'], ['redrive'], ['delete', '--yes']].map((args) => [args]))(
  '%j does nothing at all for an ambiguous prefix, and lists the candidates',
  async (args) => {
    const [dead, from] = await queues();
    const whole = await messages.send(dead, 'whole', { from });
    const first = await messages.send(dead, 'a', { from, failure: { messageId: 'twin-a' } });
    await messages.fill(dead, 25, () => ({ from }));
    const last = await messages.send(dead, 'b', { from, failure: { messageId: 'twin-b' } });
    const { status, stdout, stderr } = await cli([...args, dead.url, '--id', whole, '--id', 'twin']);
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
    expect(stderr).toContain('--id twin fits 2 messages');
    expect(stderr).toContain(`${first}, which was twin-a`);
    expect(stderr).toContain(`${last}, which was twin-b`);
    expect(await messages.visible(dead)).toBe(28);
  },
);

test('a prefix is refused while a message is out of sight, and a whole id is not', async () => {
  const [dead, from] = await queues();
  await messages.send(dead, 'elsewhere', { from });
  await dead.receive();
  const id = await messages.send(dead, 'x', { from });
  expect(await cli(['redrive', dead.url, '--id', id.slice(0, 8)])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(`Give the whole id:\n  ${id}\n`),
  });
  expect((await cli(['redrive', dead.url, '--id', id])).status).toBe(0);
});

test('on a FIFO queue a prefix keeps to the order of a group, and cannot speak for hidden messages', async () => {
  const [dead, from] = await queues({ fifo: true });
  const first = await messages.send(dead, 'first', { from, group: 'g' });
  const second = await messages.send(dead, 'second', { from, group: 'g' });
  const redrive = (id) => cli(['redrive', dead.url, '--json', '--id', id.slice(0, 13)]);
  expect((await redrive(second)).json()).toMatchObject([{ messageId: second, code: 'GROUP_BLOCKED' }]);
  expect((await redrive(first)).json()).toMatchObject([{ messageId: first, status: 'moved' }]);
  await messages.fill(dead, 15, () => ({ from, group: 'g' }));
  expect((await redrive(second)).status).toBe(2);
});
