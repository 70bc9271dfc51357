// Compiled against the installed package, with each kind of decorator.
import type { Context, SQSEvent } from 'aws-lambda';
import { SqsLargeMessage } from 'sqs-large-message';
import { SqsConsumer } from 'sqs-large-message/consumer';

class Orders {
  @SqsLargeMessage
  async bare(event: SQSEvent, _context?: Context): Promise<unknown> {
    return event.Records[0]?.body;
  }

  @SqsLargeMessage({ deletePayloads: false })
  async called(event: SQSEvent): Promise<unknown> {
    return this.bare(event);
  }
}

export function misuse(): void {
  // @ts-expect-error The option is queueUrl.
  new SqsConsumer({ queueURL: '' });
}

new Orders().called(JSON.parse(String(process.argv[2]))).then(console.log);
