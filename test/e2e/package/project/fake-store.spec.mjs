// In Vitest as it comes.
import * as powertools from '@aws-lambda-powertools/batch';
import * as root from 'sqs-large-message';
import * as batch from 'sqs-large-message/batch';
import * as sqs from 'sqs-large-message/sqs';
import * as testing from 'sqs-large-message/testing';
import * as framework from 'vitest';
import cases from './fake-store-cases.cjs';

cases(framework, framework.vi, { ...powertools, ...root, ...batch, ...sqs, ...testing });
