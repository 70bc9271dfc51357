import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { messagesOf } from '../../support/messages.js';
import { MIB } from '../../support/records.js';
import { runScript } from '../../support/run-script.js';

const aws = useAws();
const { sendLarge } = messagesOf(aws);
const body = Buffer.alloc(MIB, 'x');

test.each([
  ['handler', 'unheard'],
  ['eventHandler', 'unheard'],
  ['handler', 'listener'],
  ['eventHandler', 'listener'],
])('with slow acknowledgements, the bodies of a %s stay within the budget (%s)', async (style, listening) => {
  const queue = await aws.queue({ VisibilityTimeout: 600 });
  for (let count = 0; count < 48; count++) await sendLarge(queue);
  aws.proxy.on('GetObject', async (call) => call.reply({ body }));
  // A body that a listener waits for keeps its memory until SQS answers, so there SQS must answer.
  aws.proxy.on('DeleteMessageBatch', listening === 'listener' ? faults.delay(300) : faults.hang);
  const args = [queue.url, style, listening];
  const { code, stdout, output } = await runScript('test/integration/consumer/memory-process.ts', args);
  expect({ code, output }).toEqual({ code: 0, output: stdout });
  // The budget is 4 MiB. The rest allows for what the SDK and the runtime come to hold.
  expect(Number(stdout)).toBeLessThan(20);
});
