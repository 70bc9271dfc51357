/** The parts of a queue's ARN. */
export interface QueueArn {
  partition: string;
  region: string;
  account: string;
  name: string;
}

const QUEUE_ARN =
  /^arn:(?<partition>[a-z-]+):sqs:(?<region>[a-z\d-]+):(?<account>\d+):(?<name>[\w-]{1,80}(?:\.fifo)?)$/;

/** Strict, because the region becomes part of a host name, and an ARN may come from a message. */
export function parseQueueArn(text: string): QueueArn | undefined {
  return QUEUE_ARN.exec(text)?.groups as QueueArn | undefined;
}

/** The last part of an ARN: the name of a queue, topic or role. */
export function nameIn(arn: string): string {
  return arn.split(/[:/]/).at(-1) ?? arn;
}
