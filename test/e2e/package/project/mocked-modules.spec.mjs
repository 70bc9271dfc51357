// In Vitest, with the configuration of the recipe.
import * as eventBridgeSdk from '@aws-sdk/client-eventbridge';
import * as s3Sdk from '@aws-sdk/client-s3';
import * as snsSdk from '@aws-sdk/client-sns';
import * as sqsSdk from '@aws-sdk/client-sqs';
import * as root from 'sqs-large-message';
import * as batch from 'sqs-large-message/batch';
import * as consumer from 'sqs-large-message/consumer';
import * as eventBridge from 'sqs-large-message/eventbridge';
import * as sns from 'sqs-large-message/sns';
import * as sqs from 'sqs-large-message/sqs';
import * as testing from 'sqs-large-message/testing';
import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import cases from './mocked-modules-cases.cjs';

vi.mock('@aws-sdk/client-eventbridge');
vi.mock('@aws-sdk/client-s3');
vi.mock('@aws-sdk/client-sns');
vi.mock('@aws-sdk/client-sqs');

cases(
  { afterAll, afterEach, describe, expect, test },
  vi,
  { ...eventBridgeSdk, ...s3Sdk, ...snsSdk, ...sqsSdk },
  { ...root, ...batch, ...consumer, ...eventBridge, ...sns, ...sqs, ...testing },
);
