/** The region of everything in the emulator. */
export const REGION = 'us-east-1';
/** The account that fauxqs has. */
const ACCOUNT = '000000000000';

/** What a client needs in order to sign. The emulator checks none of it. */
export const DUMMY_CREDENTIALS: Readonly<Record<string, string>> = {
  AWS_REGION: REGION,
  AWS_ACCESS_KEY_ID: 'test',
  AWS_SECRET_ACCESS_KEY: 'test',
};

/** The URL of a queue in the emulator. */
export function localQueueUrl(endpoint: string, name: string): string {
  return `${endpoint}/${ACCOUNT}/${name}`;
}

/** The ARN of a queue in the emulator. */
export function localQueueArn(name: string): string {
  return `arn:aws:sqs:${REGION}:${ACCOUNT}:${name}`;
}
