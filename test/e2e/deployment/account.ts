// Where the stack goes: MiniStack, or the account of a profile.
import { devNull } from 'node:os';
import { LambdaClient } from '@aws-sdk/client-lambda';
import { S3Client } from '@aws-sdk/client-s3';
import { SNSClient } from '@aws-sdk/client-sns';
import { SQSClient } from '@aws-sdk/client-sqs';
import { run } from '../../../scripts/run.js';
import { DUMMY_ACCOUNT, useDummyAccount } from '../../support/emulators/dummy-account.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { samVariables } from '../../support/sam.js';

export interface Account {
  /** MiniStack's. AWS has none. */
  endpoint: string | undefined;
  region: string;
  /** How long a receive must stay empty to show that nothing is on its way. */
  pollSeconds: number;
  /** What SAM CLI and its Python need, besides this process's variables. */
  variables: Record<string, string>;
  lambda: LambdaClient;
  s3: S3Client;
  sns: SNSClient;
  sqs: SQSClient;
}

type Target = { endpoint: string } | { profile: string };

const BOTO_CALL = `
import boto3, json, sys
service, operation, request = sys.argv[1:]
client, request = boto3.client(service), json.loads(request)
if client.can_paginate(operation):
    answer = client.get_paginator(operation).paginate(**request).build_full_result()
else:
    answer = getattr(client, operation)(**request)
print(json.dumps(answer, default=str))`;

/** Makes the clients, and replaces this process's AWS settings so that its children go to the same place. */
export async function openAccount(target: Target, folder: string): Promise<Account> {
  const endpoint = 'endpoint' in target ? target.endpoint : undefined;
  const config = 'endpoint' in target ? clientConfig(target.endpoint) : target;
  if ('endpoint' in target) {
    useDummyAccount({
      AWS_ENDPOINT_URL: target.endpoint,
      AWS_CONFIG_FILE: devNull,
      AWS_SHARED_CREDENTIALS_FILE: devNull,
    });
  } else {
    for (const name of Object.keys(DUMMY_ACCOUNT)) delete process.env[name];
    Object.assign(process.env, { AWS_PROFILE: target.profile, AWS_EC2_METADATA_DISABLED: 'true' });
  }
  const sqs = new SQSClient({ ...config });
  const region = await sqs.config.region();
  return {
    endpoint,
    region,
    pollSeconds: endpoint ? 1 : 20,
    variables: {
      ...(await samVariables(folder)),
      AWS_DEFAULT_REGION: region,
      // Ctrl-C ends MiniStack too, and the removal should not go on asking it.
      ...(endpoint && { AWS_MAX_ATTEMPTS: '2', SAM_CLI_POLL_DELAY: '0.5' }),
    },
    lambda: new LambdaClient({ ...config }),
    s3: new S3Client({ ...config }),
    sns: new SNSClient({ ...config }),
    sqs,
  };
}

/** Calls a service through SAM CLI's boto3. Three more SDK clients would slow every install from git. */
export async function callWithBoto<Answer>(
  { variables }: Account,
  service: 'cloudformation' | 'logs' | 'sts',
  operation: string,
  request: object = {},
): Promise<Answer> {
  const args = ['-c', BOTO_CALL, service, operation, JSON.stringify(request)];
  return JSON.parse(await run('python', args, { env: variables }));
}
