import { ChangeMessageVisibilityCommand } from '@aws-sdk/client-sqs';
import { faults } from '../../support/fault-proxy.js';

const FAULT_RATE = 0.08;

/** Makes the proxy note every attempt, and spoil a share of all requests. A fault is blamed on the attempts it touches. */
export function injectFaults(world) {
  const { proxy, chance, count } = world;
  proxy.on('*', (call) => {
    watch(world, call);
    if (!chance.maybe(FAULT_RATE)) return faults.none(call);
    const [name, fault] = chance.oneOf(Object.entries(faultsFor(world, call)));
    count(name);
    return fault(call);
  });
}

/** Makes the proxy note every attempt, and answer 503 to a consumer's requests to S3 for as long as `isDown` says. */
export function injectS3Outage(world, isDown) {
  const { proxy, attempts, processes, count } = world;
  proxy.on('*', (call) => {
    watch(world, call);
    const isAffected = !call.input && processes[call.headers['x-process']].host === 'consumer';
    if (!isAffected || !isDown()) return faults.none(call);
    count('outage');
    attempts.blame(attemptsOf(world, call), 'outage');
    return faults.error(503, 'ServiceUnavailable')(call);
  });
}

/** The attempts that a request is made for. */
function attemptsOf({ attempts, processes }, call, entries = call.input?.Entries ?? [call.input]) {
  if (call.input) return entries.flatMap(({ ReceiptHandle }) => attempts.withHandle(ReceiptHandle) ?? []);
  if (call.operation !== 'GetObject') return [];
  const key = decodeURIComponent(call.path.split('/').at(-1));
  return attempts.heldBy(processes[call.headers['x-process']]).filter(({ body }) => body.includes(key));
}

function watch(world, call) {
  const { attempts, processes, messages } = world;
  // A fault in giving a message back is not the reason that it was given back.
  const givenBack = (call.input?.Entries ?? []).filter(({ VisibilityTimeout }) => VisibilityTimeout === 0);
  if (call.input) for (const attempt of attemptsOf(world, call, givenBack)) attempts.giveBack(attempt);

  const { forward } = call;
  call.forward = async (sent) => {
    const answer = await forward(sent);
    if (call.operation === 'ReceiveMessage') {
      const { Messages = [] } = JSON.parse(answer.body);
      call.received = attempts.add(call.input.QueueUrl, Messages, processes[call.headers['x-process']]);
      if (call.response.destroyed) {
        const reported = `taken by an abandoned poll, ${call.headers['amz-sdk-request']}`;
        for (const attempt of call.received) attempt.reported = reported;
      }
    } else if (answer.status === 404) {
      const duplicates = attemptsOf(world, call).filter(({ number }) => messages[number].handledAt);
      attempts.blame(duplicates, 'duplicate after deletion');
    }
    return answer;
  };
}

function faultsFor(world, call) {
  const { attempts, chance, direct } = world;
  const blamed = (list) =>
    Object.fromEntries(
      Object.entries(list).map(([name, fault]) => [
        name,
        async () => {
          attempts.blame(attemptsOf(world, call), name);
          await fault(call);
          attempts.blame(call.received ?? [], name);
        },
      ]),
    );
  const perEntry = {
    'failed entries': faults.failEntries((entry) => {
      const fails = chance.maybe(0.5);
      if (fails) attempts.blame(attemptsOf(world, call, [entry]), 'failed entries');
      return fails;
    }),
  };

  /** A standard queue may deliver a message that another consumer holds. */
  async function deliverTwice() {
    const answer = await call.forward();
    const { QueueUrl } = call.input;
    const [message] = JSON.parse(answer.body).Messages ?? [];
    if (message && !QueueUrl.endsWith('.fifo')) {
      attempts.blame(call.received.slice(0, 1), 'duplicate delivery');
      const input = { QueueUrl, ReceiptHandle: message.ReceiptHandle, VisibilityTimeout: 0 };
      await direct.sqsClient.send(new ChangeMessageVisibilityCommand(input));
    }
    call.reply(answer);
  }
  const confirmOnly = async () => call.reply({ body: JSON.stringify({ Successful: call.input.Entries }) });

  const special = {
    GetObject: blamed({ 'cut body': faults.cut, 'stalled body': faults.stall }),
    DeleteObjects: { 'denied delete': faults.error(403, 'AccessDenied') },
    SendMessageBatch: {
      ...perEntry,
      'refused entries': faults.failEntries(() => chance.maybe(0.05), {
        SenderFault: true,
        Code: 'InvalidParameterValue',
      }),
    },
    ReceiveMessage: { 'duplicate delivery': deliverTwice },
    DeleteMessageBatch: { ...perEntry, ...blamed({ 'duplicate delivery': confirmOnly }) },
    ChangeMessageVisibilityBatch: perEntry,
  };
  const everywhere = blamed({
    '5xx': faults.error(500, 'InternalError'),
    throttling: call.input ? faults.error(400, 'RequestThrottled') : faults.error(503, 'SlowDown'),
    'lost reply': faults.loseReply,
    'no answer': faults.hang,
  });
  return { ...everywhere, ...special[call.operation] };
}
