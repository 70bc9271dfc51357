/**
 * Checks that no message is dead-lettered by the library's housekeeping. A move down a ladder counts as well.
 *
 * Each attempt that a dead letter used up needs a fault: its own, or that of an earlier message of its FIFO
 * group that came in the same receive and went back too. Without one, a pause, a stop or an idempotency lock may
 * cost the message one receive each, and never its last on a queue.
 *
 * `histories` has each message's attempts by its id, and `deadIds` the ids found in dead-letter queues.
 * `allowedOn` has the number of attempts that each queue is meant to give.
 */
export function auditDeadLetters(histories, deadIds, allowedOn) {
  const usedUp = new Set([...histories].flatMap(([id, all]) => (deadIds.has(id) ? all : all.slice(0, -1))));
  const explained = {};
  const violations = [];
  for (const [id, history] of histories) {
    const spent = new Set();
    const queuesLeft = [...new Set(history.map(({ queueUrl }) => queueUrl))];
    if (!deadIds.has(id)) queuesLeft.pop();
    for (const queueUrl of queuesLeft) {
      const attempts = history.filter((attempt) => attempt.queueUrl === queueUrl);
      const subject = `Message ${history[0].number} was dead-lettered from ${queueUrl.split('/').at(-1)}`;
      if (attempts.length !== allowedOn.get(queueUrl)) {
        violations.push(`${subject} after ${attempts.length} of its ${allowedOn.get(queueUrl)} attempts.`);
      }
      const reasons = attempts.map((attempt) => {
        const related = [attempt, ...attempt.earlierInGroup.filter((earlier) => usedUp.has(earlier))];
        const mayBeHousekeeping = attempt !== attempts.at(-1);
        return faultIn(related) ?? (mayBeHousekeeping ? spend(related, histories, spent) : undefined);
      });
      for (const reason of reasons.filter(Boolean)) explained[reason] = (explained[reason] ?? 0) + 1;
      if (reasons.includes(undefined)) {
        const story = attempts.map((attempt, index) => reasons[index] ?? describe(attempt));
        violations.push(`${subject} with attempts that nothing explains: ${story.join('; ')}.`);
      }
    }
  }
  return { explained, violations };
}

/** No fault explains giving a message back untried. A stall comes last, so that its count means something. */
function faultIn([attempt, ...earlier]) {
  if (attempt.untried) return undefined;
  if (attempt.faults.size > 0) return [...attempt.faults][0];
  if (earlier.some(({ faults }) => faults.size > 0)) return 'earlier in its group';
  return [attempt, ...earlier].some(({ stalled }) => stalled) ? 'machine stall' : undefined;
}

/** Finds a pause, stop or lock that has not cost this message a receive yet. */
function spend(related, histories, spent) {
  const events = related.flatMap((attempt) => [
    ...[...attempt.interruptions].map((interruption) => [interruption, interruption.kind]),
    ...(attempt.metLock ? [[lockHolder(attempt, histories), 'lock']] : []),
  ]);
  const [event, kind] = events.find(([each]) => each && !spent.has(each)) ?? [];
  spent.add(event);
  return kind;
}

/** Only an attempt that suffered a fault can still hold its lock when the message comes again. */
function lockHolder(attempt, histories) {
  const history = [...histories.values()].find((each) => each.includes(attempt));
  return history
    .slice(0, history.indexOf(attempt))
    .findLast(({ faults, stalled }) => faults.size > 0 || stalled);
}

function describe({ receiveCount, process, interruptions, reported, untried }) {
  const facts = [
    process.host,
    ...[...interruptions].map(({ kind }) => kind),
    untried ? 'given back untried' : reported,
  ];
  return `UNEXPLAINED receive ${receiveCount} (${facts.filter(Boolean).join(', ')})`;
}
