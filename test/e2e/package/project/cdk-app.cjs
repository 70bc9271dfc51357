// Prints what the construct writes, and what it refuses.
const { App, Duration, Stack } = require('aws-cdk-lib');
const { Code, Function: LambdaFunction, Runtime } = require('aws-cdk-lib/aws-lambda');
const { LargeMessageQueue } = require('sqs-large-message/cdk');

function synthesize(props) {
  const app = new App();
  const stack = new Stack(app, 'Shop');
  const code = Code.fromInline('exports.handler = async () => {};');
  const handler = new LambdaFunction(stack, 'Reader', {
    runtime: Runtime.NODEJS_18_X,
    handler: 'index.handler',
    code,
  });
  const orders = new LargeMessageQueue(stack, 'Orders', props);
  orders.addConsumer(handler);
  orders.grantSend(handler);
  const resources = Object.values(app.synth().getStackByName('Shop').template.Resources);
  return Object.fromEntries(resources.map(({ Type, Properties }) => [Type, Properties]));
}

const made = synthesize({ fifo: true });
const report = {
  responseTypes: made['AWS::Lambda::EventSourceMapping'].FunctionResponseTypes,
  expirationDays: made['AWS::S3::Bucket'].LifecycleConfiguration.Rules[0].ExpirationInDays,
};
try {
  synthesize({ payloadExpiration: Duration.days(2) });
} catch (error) {
  report.refusal = error.message;
}
console.log(JSON.stringify(report));
