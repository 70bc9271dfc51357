import {
  GetBucketEncryptionCommand,
  GetBucketLifecycleConfigurationCommand,
  GetBucketVersioningCommand,
  type LifecycleRule,
  type S3Client,
} from '@aws-sdk/client-s3';

/** Asks a bucket for its enabled lifecycle rules. */
export async function askLifecycleRules(
  client: S3Client,
  Bucket: string,
  abortSignal: AbortSignal,
): Promise<LifecycleRule[]> {
  try {
    const { Rules = [] } = await client.send(new GetBucketLifecycleConfigurationCommand({ Bucket }), {
      abortSignal,
    });
    return Rules.filter(({ Status }) => Status === 'Enabled');
  } catch (error) {
    if ((error as Error).name === 'NoSuchLifecycleConfiguration') return [];
    throw error;
  }
}

/** Asks whether a bucket may hold old versions, as it does even after versioning was suspended. */
export async function askIsVersioned(
  client: S3Client,
  Bucket: string,
  abortSignal: AbortSignal,
): Promise<boolean> {
  const { Status } = await client.send(new GetBucketVersioningCommand({ Bucket }), { abortSignal });
  return Status === 'Enabled' || Status === 'Suspended';
}

/** Asks for the id, ARN or alias of a bucket's default KMS key. There is none under SSE-S3 or the AWS managed key. */
export async function askBucketKey(
  client: S3Client,
  Bucket: string,
  abortSignal: AbortSignal,
): Promise<string | undefined> {
  try {
    const output = await client.send(new GetBucketEncryptionCommand({ Bucket }), { abortSignal });
    const rules = output.ServerSideEncryptionConfiguration?.Rules ?? [];
    return rules.map((rule) => rule.ApplyServerSideEncryptionByDefault?.KMSMasterKeyID).find(Boolean);
  } catch (error) {
    if ((error as Error).name === 'ServerSideEncryptionConfigurationNotFoundError') return undefined;
    throw error;
  }
}
