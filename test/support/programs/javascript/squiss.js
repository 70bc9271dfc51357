import { readFileSync } from 'node:fs';
import { Squiss } from 'squiss-ts';

const [mode, , endpoint, queueUrl, s3Bucket, folder] = process.argv.slice(2);
const squiss = new Squiss({
  queueUrl,
  awsConfig: { endpoint, forcePathStyle: true },
  s3Fallback: true,
  s3Bucket,
  gzip: mode !== 'plain',
  ...(mode === 'brotli' && { minS3Size: 1 }),
});
const [body, origin] = ['body', 'origin'].map((name) => readFileSync(`${folder}/${name}`, 'utf8'));
await squiss.sendMessage(body, 0, { origin });
