import { SQSClient } from '@aws-sdk/client-sqs';
import { endpointFromEnvironment, widePool } from '../aws-client.js';

/** The region in the URL of a queue on AWS. */
export function regionOfQueue(queueUrl: string): string | undefined {
  return /^https?:\/\/(?:[\w-]+\.)?sqs(?:-fips)?\.([a-z]+(?:-[a-z]+)+-\d+)\./.exec(queueUrl)?.[1];
}

/** A default client. Its endpoint is explicit, or the SDK would prefer the queue URL's host to the environment's. */
export function createSqsClient(region: string | undefined): SQSClient {
  return new SQSClient({ region, endpoint: endpointFromEnvironment('SQS'), requestHandler: widePool() });
}
