import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { App, Duration } from 'aws-cdk-lib';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { AwsSolutionsChecks } from 'cdk-nag';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { run } from '../../../scripts/run.js';
import { pythonTools } from '../../support/install.js';
import { newFunction, newStack } from './stacks.js';

const SET_UPS = {
  standard: () => ({}),
  'FIFO with a key and access logs': (stack) => ({
    fifo: true,
    encryptionKey: new Key(stack, 'Key', { enableKeyRotation: true }),
    serverAccessLogsBucket: new Bucket(stack, 'Logs', { enforceSSL: true }),
  }),
  'existing queue and bucket': (stack) => ({
    queue: new Queue(stack, 'Old', { enforceSSL: true }),
    bucket: new Bucket(stack, 'Data', { enforceSSL: true, versioned: true }),
    keyPrefix: 'orders/',
  }),
};

function build(name) {
  const app = new App({ context: { '@aws-cdk/aws-s3:serverAccessLogsUseBucketPolicy': true } });
  const stack = newStack(app);
  const orders = new LargeMessageQueue(stack, 'Orders', SET_UPS[name](stack));
  orders.addConsumer(newFunction(stack, 'Reader', { timeout: Duration.seconds(60) }));
  orders.grantSend(newFunction(stack, 'Sender'));
  return app;
}

test.each(Object.keys(SET_UPS))(
  'cfn-lint finds nothing of ours: %s',
  async (name) => {
    const { templateFullPath } = build(name).synth().getStackByName('Shop');
    const flags = ['--format', 'json', '--non-zero-exit-code', 'error', '--template', templateFullPath];
    const findings = JSON.parse(await run(join(await pythonTools('cfn-lint'), 'cfn-lint'), flags));
    // CDK writes a needless DependsOn for every function.
    expect(findings.map(({ Rule, Location }) => `${Rule.Id} ${Location.Path[1].slice(0, -8)}`)).toEqual([
      'W3005 Reader',
      'W3005 Sender',
    ]);
  },
  600_000,
);

test.each([
  ['standard', ['AwsSolutions-IAM5[Resource::<OrdersBucket195ECF73.Arn>/*]', 'AwsSolutions-S1']],
  ['FIFO with a key and access logs', ['AwsSolutions-IAM5[Resource::<OrdersBucket195ECF73.Arn>/*]']],
  [
    'existing queue and bucket',
    ['AwsSolutions-IAM5[Resource::<Data666C94C7.Arn>/orders/*]', 'AwsSolutions-S1'],
  ],
])('cdk-nag finds only what the manual explains: %s', (name, expected) => {
  const app = build(name);
  app.synth();
  const found = new AwsSolutionsChecks(app).validateScope(app).violations.map(({ ruleName }) => ruleName);
  // The managed policy and the runtime belong to the test's functions.
  expect(found.filter((rule) => !/^AwsSolutions-(IAM4|L1)/.test(rule)).sort()).toEqual(expected);
});
