import { expect, jest, test } from '@jest/globals';
import { backoff } from 'sqs-large-message/consumer';
import { RetryLadder } from 'sqs-large-message/ladder';
import { useAws } from '../../support/aws.js';
import { useConsumers } from '../../support/consuming.js';
import { until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWithLimit, consumerOn, stopLater } = useConsumers(aws);

async function startTwice(maxReceiveCount, options) {
  const { queue } = await queueWithLimit(maxReceiveCount, []);
  const { consumer, events } = consumerOn(queue, { handler() {}, ...options });
  for (const round of [1, 2]) {
    consumer.start();
    await queue.send(['a']);
    await until(() => events.messageProcessed.length === round);
    await consumer.stop();
  }
}

test.each([
  ['exponential', backoff.exponential(), 5, [15]],
  ['exponential, whose jitter can halve it', backoff.exponential(), 6, [31]],
  ['exponential without jitter', backoff.exponential({ jitter: false }), 6, []],
  ['polynomial', backoff.polynomial(), 3, [35]],
  ['fixed', backoff.fixed([30]), 3, []],
])(
  'a back-off that is %s is warned of once if it can last less than a minute',
  async (_, given, count, seconds) => {
    await startTwice(count, { backoff: given });
    expect(aws.logger.lines.map((line) => line.seconds)).toEqual(seconds);
  },
);

test.each([
  [5, 3, [10]],
  [30, 1, [0]],
  [30, 3, []],
])(
  'without a back-off, a visibility timeout of %i s and %i receives are warned of as %j',
  async (visibilityTimeoutSeconds, count, seconds) => {
    await startTwice(count, { visibilityTimeoutSeconds });
    expect(aws.logger.lines.map((line) => line.seconds)).toEqual(seconds);
  },
);

test("a user's own back-off is not called at start", async () => {
  const own = jest.fn(() => 1);
  await startTwice(2, { backoff: own });
  expect(own).not.toHaveBeenCalled();
});

test("a ladder's level gets no warning, as its messages only move on", async () => {
  const ladder = new RetryLadder(aws.sending({ name: 'short' }));
  await ladder.create([{ visibilityTimeoutSeconds: 5 }, { visibilityTimeoutSeconds: 600 }]);
  await ladder.send({ body: 'a' });
  const group = stopLater(await ladder.consume({ handler() {}, backoff: backoff.exponential() }));
  await until(() => group.counters['level-0'].processed === 1);
  expect(aws.logger.lines).toEqual([]);
});
