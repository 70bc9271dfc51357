// What the probes need in the stack.
import { join } from 'node:path';
import { build } from 'esbuild';

export interface Resource {
  Type: string;
  Properties?: Record<string, unknown>;
}

/** The limit of the queue behind `ProbeTightTopic`. */
export const TIGHT_QUEUE_BYTES = 8192;

const arnOf = (id: string): object => ({ 'Fn::GetAtt': [id, 'Arn'] });

/** Bundles the probes' function into the folder of the built template. */
export async function buildProbeResources(
  folder: string,
  bucket: string,
  timeoutSeconds: number,
): Promise<Record<string, Resource>> {
  await build({
    entryPoints: ['test/e2e/deployment/probe-function.ts'],
    outfile: join(folder, 'ProbeFunction/index.js'),
    bundle: true,
    platform: 'node',
    logLevel: 'error',
  });
  // A message that is returned every time goes round until it expires.
  const Properties = { VisibilityTimeout: timeoutSeconds, MessageRetentionPeriod: 900 };
  const queue = { Type: 'AWS::SQS::Queue', Properties };
  const mapping = (id: string, settings?: object): object => ({
    Type: 'SQS',
    Properties: { Queue: arnOf(id), BatchSize: 1, ...settings },
  });
  return {
    ProbeReportingQueue: queue,
    ProbeUnreportedQueue: queue,
    ProbeSizeQueue: queue,
    ProbeRole: role(bucket, ['ProbeReportingQueue', 'ProbeUnreportedQueue']),
    ProbeFunction: {
      Type: 'AWS::Serverless::Function',
      Properties: {
        CodeUri: 'ProbeFunction',
        Handler: 'index.handler',
        Role: arnOf('ProbeRole'),
        Environment: { Variables: { DELIVERY_BUCKET: bucket } },
        Events: {
          Reporting: mapping('ProbeReportingQueue', { FunctionResponseTypes: ['ReportBatchItemFailures'] }),
          Unreported: mapping('ProbeUnreportedQueue'),
        },
      },
    },
    ...topicWithQueue('ProbeEnvelope', false),
    ...topicWithQueue('ProbeTight', false, TIGHT_QUEUE_BYTES),
    ...topicWithQueue('ProbeRaw', true),
  };
}

function allowing(...statements: object[]): object {
  return { Version: '2012-10-17', Statement: statements.map((each) => ({ Effect: 'Allow', ...each })) };
}

function role(bucket: string, queues: string[]): Resource {
  const PolicyDocument = allowing(
    { Action: 's3:PutObject', Resource: { 'Fn::Sub': `arn:\${AWS::Partition}:s3:::${bucket}/deliveries/*` } },
    {
      Action: ['sqs:ReceiveMessage', 'sqs:DeleteMessage', 'sqs:GetQueueAttributes'],
      Resource: queues.map(arnOf),
    },
  );
  return {
    Type: 'AWS::IAM::Role',
    Properties: {
      AssumeRolePolicyDocument: allowing({
        Principal: { Service: 'lambda.amazonaws.com' },
        Action: 'sts:AssumeRole',
      }),
      Policies: [{ PolicyName: 'Probe', PolicyDocument }],
    },
  };
}

function topicWithQueue(name: string, isRaw: boolean, limitBytes = 1_048_576): Record<string, Resource> {
  const [topic, queue] = [`${name}Topic`, `${name}Queue`];
  return {
    [topic]: { Type: 'AWS::SNS::Topic' },
    [queue]: { Type: 'AWS::SQS::Queue', Properties: { MaximumMessageSize: limitBytes } },
    [`${name}Policy`]: {
      Type: 'AWS::SQS::QueuePolicy',
      Properties: {
        Queues: [{ Ref: queue }],
        PolicyDocument: allowing({
          Principal: { Service: 'sns.amazonaws.com' },
          Action: 'sqs:SendMessage',
          Resource: arnOf(queue),
          Condition: { ArnEquals: { 'aws:SourceArn': { Ref: topic } } },
        }),
      },
    },
    [`${name}Subscription`]: {
      Type: 'AWS::SNS::Subscription',
      Properties: {
        TopicArn: { Ref: topic },
        Protocol: 'sqs',
        Endpoint: arnOf(queue),
        RawMessageDelivery: isRaw,
      },
    },
  };
}
