import { watchForStalls } from './machine-stalls.js';

/**
 * Every receive of every message, as SQS saw it, with what happened to it before it went back. `faults` are the
 * handler's failures and the injected ones. `interruptions` are the pauses and stops that it met.
 */
export class Attempts {
  /** By SQS's message id, in order. */
  byMessage = new Map();
  #byHandle = new Map();
  #open = new Set();
  #isStalled = watchForStalls();
  #timer = setInterval(() => this.#noticeStall(), 50);

  /** Takes the answer to one receive. */
  add(queueUrl, messages, process) {
    const attempts = [];
    for (const { MessageId, ReceiptHandle, Body, Attributes, MessageAttributes } of messages) {
      const group = Attributes.MessageGroupId;
      const attempt = {
        number: Number(MessageAttributes.number.StringValue),
        queueUrl,
        receiveCount: Number(Attributes.ApproximateReceiveCount),
        body: Body,
        process,
        group,
        batch: attempts,
        earlierInGroup: attempts.filter((other) => group && other.group === group),
        faults: new Set(process.crashed ? ['crash'] : []),
        interruptions: new Set(process.interruption ? [process.interruption] : []),
      };
      const history = this.byMessage.get(MessageId) ?? [];
      this.close(history.at(-1));
      this.byMessage.set(MessageId, [...history, attempt]);
      this.#byHandle.set(ReceiptHandle, attempt);
      this.#open.add(attempt);
      attempts.push(attempt);
    }
    this.#noticeStall();
    return attempts;
  }

  withHandle(receiptHandle) {
    return this.#byHandle.get(receiptHandle);
  }

  heldBy(process) {
    return [...this.#open].filter((attempt) => attempt.process === process);
  }

  /** A fault that comes after the attempt has ended does not explain its end. */
  blame(attempts, fault) {
    for (const attempt of attempts) if (this.#open.has(attempt)) attempt.faults.add(fault);
  }

  /** A consumer reports a failure before it gives the message back, so without one it has not tried it. */
  giveBack(attempt) {
    attempt.untried ||= attempt.process.host === 'consumer' && this.#open.has(attempt) && !attempt.reported;
    this.close(attempt);
  }

  close(attempt) {
    this.#noticeStall();
    this.#open.delete(attempt);
  }

  stop() {
    clearInterval(this.#timer);
  }

  #noticeStall() {
    if (this.#isStalled()) for (const attempt of this.#open) attempt.stalled = true;
  }
}
