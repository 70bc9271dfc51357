import { expect, test } from '@jest/globals';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { BucketDeployment, Source } from 'aws-cdk-lib/aws-s3-deployment';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { newStack, warnings } from './stacks.js';

function deploy(props, destinationOf = (_stack, bucket) => bucket) {
  const stack = newStack();
  const { bucket } = new LargeMessageQueue(stack, 'Orders', { keyPrefix: 'data/payloads/' });
  new BucketDeployment(stack, 'Site', {
    destinationBucket: destinationOf(stack, bucket),
    sources: [Source.bucket(Bucket.fromBucketName(stack, 'Builds', 'builds'), 'site.zip')],
    ...props,
  });
  return stack;
}

test.each([
  {},
  { destinationKeyPrefix: '/' },
  { destinationKeyPrefix: 'data' },
  { destinationKeyPrefix: 'data/payloads/' },
])('refuses a deployment with %j, which prunes the payloads', (props) => {
  expect(() => warnings(deploy(props))).toThrow(/Shop\/Site.* would delete the payloads/);
});

test('refuses a deployment that prunes an import of the bucket', () => {
  const stack = deploy({}, (scope, { bucketName }) => Bucket.fromBucketName(scope, 'Same', bucketName));
  expect(() => warnings(stack)).toThrow(/would delete the payloads/);
});

test.each([
  [{ prune: false }, []],
  [{ destinationKeyPrefix: 'site/' }, []],
  [{ destinationKeyPrefix: 'data/pay' }, []],
  [{ exclude: ['data/payloads/*'] }, ['bucketDeployment']],
  [{ destinationKeyPrefix: 'data/payloads/site/' }, ['bucketDeployment']],
  [{ prune: false, retainOnDelete: false }, ['bucketDeployment']],
])('accepts a deployment with %j, with the warnings %j', (props, expected) => {
  expect(warnings(deploy(props))).toEqual(expected);
});

test('accepts a deployment that prunes another bucket', () => {
  expect(warnings(deploy({}, (stack) => new Bucket(stack, 'Other')))).toEqual([]);
});
