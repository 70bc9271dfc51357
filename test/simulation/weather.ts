import { ChangeMessageVisibilityCommand } from '@aws-sdk/client-sqs';
import { faults } from '../support/fault-proxy.js';

const FAULT_RATE = 0.08;

/** Makes the proxy spoil a share of all requests. Each fault is counted in `world.injected`. */
export function injectFaults({ proxy, chance, count, direct }) {
  const everywhere = (call) => ({
    '5xx': faults.error(500, 'InternalError'),
    throttling: call.input ? faults.error(400, 'RequestThrottled') : faults.error(503, 'SlowDown'),
    'lost reply': faults.loseReply,
    'no answer': faults.hang,
  });
  const perEntry = { 'failed entries': faults.failEntries(() => chance.maybe(0.5)) };

  /** A standard queue may deliver a message that another consumer holds. */
  async function deliverTwice(call) {
    const answer = await call.forward();
    const { QueueUrl } = call.input;
    const [message] = JSON.parse(answer.body).Messages ?? [];
    if (message && !QueueUrl.endsWith('.fifo')) {
      const input = { QueueUrl, ReceiptHandle: message.ReceiptHandle, VisibilityTimeout: 0 };
      await direct.sqsClient.send(new ChangeMessageVisibilityCommand(input));
    }
    call.reply(answer);
  }
  const confirmOnly = async (call) =>
    call.reply({ body: JSON.stringify({ Successful: call.input.Entries }) });

  const special = {
    GetObject: { 'cut body': faults.cut, 'stalled body': faults.stall },
    DeleteObjects: { 'denied delete': faults.error(403, 'AccessDenied') },
    SendMessageBatch: {
      ...perEntry,
      'refused entries': faults.failEntries(() => chance.maybe(0.05), {
        SenderFault: true,
        Code: 'InvalidParameterValue',
      }),
    },
    ReceiveMessage: { 'duplicate delivery': deliverTwice },
    DeleteMessageBatch: { ...perEntry, 'duplicate delivery': confirmOnly },
    ChangeMessageVisibilityBatch: perEntry,
  };

  const spoil = (call) => {
    const [name, fault] = chance.oneOf(Object.entries({ ...everywhere(call), ...special[call.operation] }));
    count(name);
    return fault(call);
  };
  proxy.on('*', spoil, { when: () => chance.maybe(FAULT_RATE) });
}
