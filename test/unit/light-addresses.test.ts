// Only addresses are worked out here. Nothing is sent.
import { S3Client } from '@aws-sdk/client-s3';
import { afterEach, describe, expect, test } from '@jest/globals';
import { addressOf } from '../../src/store/light/address.js';
import { CREDENTIALS, useDummyAccount } from '../support/emulators/dummy-account.js';

const { endpointProvider } = new S3Client({ endpoint: 'http://127.0.0.1:1', credentials: CREDENTIALS })
  .config;
const PARTITIONS = [
  ['aws', 'us-east-1'],
  ['aws', 'ap-southeast-7'],
  ['aws-us-gov', 'us-gov-west-1'],
  ['aws-cn', 'cn-northwest-1'],
  ['aws-eusc', 'eusc-de-east-1'],
  ['aws-iso', 'us-iso-east-1'],
  ['aws-iso-b', 'us-isob-east-1'],
  ['aws-iso-e', 'eu-isoe-west-1'],
  ['aws-iso-f', 'us-isof-south-1'],
];

afterEach(() => useDummyAccount());

function expectSameAsSdk(Bucket, Region, { UseFIPS = false, UseDualStack = false } = {}) {
  useDummyAccount({
    AWS_REGION: Region,
    AWS_USE_FIPS_ENDPOINT: `${UseFIPS}`,
    AWS_USE_DUALSTACK_ENDPOINT: `${UseDualStack}`,
  });
  const { url, properties } = endpointProvider({ Bucket, Region, UseFIPS, UseDualStack });
  const address = addressOf(Bucket);
  expect({ url: address.url.href, region: address.region }).toEqual({
    url: url.href.replace(/\/?$/, '/'),
    region: properties.authSchemes[0].signingRegion,
  });
}

describe.each(PARTITIONS)('in %s, %s, a request goes where the SDK would send it', (partition, region) => {
  test.each([
    'orders',
    'orders.example.com',
    'Old_Name',
    `arn:${partition}:s3:${region}:111122223333:accesspoint/orders`,
  ])('for %s', (bucket) => expectSameAsSdk(bucket, region));
});

describe.each([{ UseFIPS: true }, { UseDualStack: true }, { UseFIPS: true, UseDualStack: true }])(
  'with %j',
  (flags) => {
    test.each(['orders', 'a.b.c', 'arn:aws:s3:us-west-2:111122223333:accesspoint:orders'])(
      'a request for %s goes where the SDK would send it',
      (bucket) => expectSameAsSdk(bucket, 'us-east-2', flags),
    );
  },
);

test('an endpoint keeps its path', () => {
  useDummyAccount({ AWS_ENDPOINT_URL_S3: 'http://127.0.0.1:9000/store/' });
  expect(addressOf('orders').url.href).toBe('http://127.0.0.1:9000/store/orders/');
});

test.each([
  ['orders--use1-az4--x-s3', {}, 'no such bucket'],
  ['arn:aws:s3::111122223333:accesspoint/abc.mrap', {}, 'no such bucket'],
  ['arn:aws:s3:example.com/:111122223333:accesspoint/orders', {}, 'no such bucket'],
  ['orders', { AWS_REGION: '' }, 'AWS_REGION'],
  ['orders', { AWS_ENDPOINT_URL: '127.0.0.1:9000' }, 'AWS_ENDPOINT_URL'],
])('%s with %j is refused', (bucket, variables, cause) => {
  useDummyAccount(variables);
  expect(() => addressOf(bucket)).toThrow(cause);
});
