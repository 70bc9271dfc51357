import { GetBucketEncryptionCommand, type S3Client } from '@aws-sdk/client-s3';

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
