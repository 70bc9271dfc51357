import { expect, test } from '@jest/globals';
import { kmsRemedy } from '../../src/aws/kms.js';

const named = (name, message = 'refused') => Object.assign(new Error(message), { name });

test.each([
  ['KmsAccessDenied', 'refused'],
  ['KmsDisabled', 'refused'],
  ['KMS.AccessDeniedException', 'refused'],
  ['KMS.NotFoundException', 'refused'],
  ['KMSAccessDeniedException', 'refused'],
  ['KMSInvalidStateException', 'refused'],
  ['AccessDenied', 'User: x is not authorized to perform: kms:GenerateDataKey on resource: y'],
  ['AccessDeniedException', 'null (Service: AWSKMS; Status Code: 400)'],
  ['AccessDenied', 'The ciphertext refers to a customer master key that does not exist'],
])('takes %s (%s) for a refusal by KMS, as an error and as a failed entry', (code, message) => {
  const remedy =
    "Check that the queue's KMS key is enabled, and allow the role kms:GenerateDataKey and kms:Decrypt on it.";
  expect(kmsRemedy(named(code, message), 'send')).toBe(remedy);
  expect(kmsRemedy({ code, message }, 'send')).toBe(remedy);
});

test.each([
  named('KmsThrottled'),
  named('KMS.ThrottlingException'),
  named('KMSThrottlingException'),
  named('AccessDenied', 'User: role/kms-admin is not authorized to perform: sqs:SendMessage on kms-events'),
  new Error('kms:Decrypt'),
  'KmsDisabled',
  undefined,
])('has no remedy for %s', (error) => {
  expect(kmsRemedy(error, 'send')).toBeUndefined();
});

test('asks a receiver only to decrypt', () => {
  expect(kmsRemedy(named('KMS.DisabledException'), 'receive', 'bucket')).toBe(
    "Check that the bucket's KMS key is enabled, and allow the role kms:Decrypt on it.",
  );
});
