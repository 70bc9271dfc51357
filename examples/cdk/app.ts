// The producer and processor examples, with a queue and a bucket between them.
import { fileURLToPath } from 'node:url';
import { App, CfnOutput, Duration, Stack } from 'aws-cdk-lib';
import { Runtime } from 'aws-cdk-lib/aws-lambda';
import { NodejsFunction } from 'aws-cdk-lib/aws-lambda-nodejs';
import { LargeMessageQueue } from 'sqs-large-message/cdk';

const stack = new Stack(new App(), 'LargeOrders');

function bundled(id: string, file: string): NodejsFunction {
  return new NodejsFunction(stack, id, {
    entry: fileURLToPath(new URL(file, import.meta.url)),
    runtime: Runtime.NODEJS_24_X,
    memorySize: 1024,
    timeout: Duration.seconds(60),
    // The function then runs the SDK that it was tested with, and not the runtime's.
    bundling: { bundleAwsSDK: true, minify: true },
  });
}

const orders = new LargeMessageQueue(stack, 'Orders');
const sender = bundled('Sender', '../producer.ts');
orders.grantSend(sender);
orders.addConsumer(bundled('Reader', '../processor.ts'));

new CfnOutput(stack, 'SenderName', { value: sender.functionName });
new CfnOutput(stack, 'QueueUrl', { value: orders.queue.queueUrl });
