// The packed package over TLS, against a server that verifies signatures and checksums.
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { request } from 'node:https';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { CreateBucketCommand, ListObjectsV2Command, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import aws4 from 'aws4';
import { build } from 'esbuild';
import { run } from '../../../scripts/run.js';
import { REGION } from '../../support/emulators/dummy-account.js';
import { MINIO_CREDENTIALS, type Minio, startMinio } from '../../support/emulators/minio.js';
import { nodeRelease } from '../../support/install.js';
import { awsPointer, KIB, MIB, md5, sqsRecord } from '../../support/records.js';

const KEYS = [
  'plain',
  'a b+c',
  'größe/注文😀',
  "it's (1)*!~",
  '100%2F%',
  'a?b=c&d#e',
  '<a>"b";c:d@e,$',
  'x/y/z.json',
];
const ENTRIES = { light: 'sqs-large-message/light', default: 'sqs-large-message' };

const folder = mkdtempSync(join(tmpdir(), 'minio-'));
const bundled = {};
let minio: Minio;
let s3: S3Client;

beforeAll(async () => {
  minio = await startMinio(folder);
  s3 = new S3Client({
    endpoint: minio.endpoint,
    region: REGION,
    credentials: MINIO_CREDENTIALS,
    forcePathStyle: true,
    expectContinueHeader: false,
    requestHandler: { httpsAgent: { ca: minio.certificate.cert } },
  });
  const installed = join(folder, 'node_modules/sqs-large-message');
  mkdirSync(installed, { recursive: true });
  await run('tar', ['xzf', process.env.TEST_TARBALL, '-C', installed, '--strip-components=1']);
  for (const [name, entry] of Object.entries(ENTRIES)) {
    const outfile = join(folder, `${name}.cjs`);
    const { metafile } = await build({
      entryPoints: [resolve('test/e2e/light/function.cjs')],
      absWorkingDir: folder,
      alias: { entry },
      nodePaths: [resolve('node_modules')],
      outfile,
      bundle: true,
      minify: true,
      metafile: true,
      platform: 'node',
      tsconfigRaw: {},
    });
    bundled[name] = { file: outfile, inputs: Object.keys(metafile.inputs) };
  }
}, 900_000);
afterAll(async () => {
  s3?.destroy();
  await minio?.stop();
  rmSync(folder, { recursive: true });
});

/** Stores the payloads under their keys, runs the function on their pointers, and adds the keys that are left. */
async function invoke(
  entry,
  payloads,
  { credentials = MINIO_CREDENTIALS, node = process.execPath, put, env } = {},
) {
  const Bucket = randomUUID();
  await s3.send(new CreateBucketCommand({ Bucket }));
  for (const [Key, Body] of Object.entries(payloads))
    if (Body) await s3.send(new PutObjectCommand({ Bucket, Key, Body, ...put }));
  const Records = Object.keys(payloads).map((key) => sqsRecord(awsPointer(Bucket, key)));
  writeFileSync(join(folder, 'event.json'), JSON.stringify({ Records }));
  const output = await run(node, [bundled[entry].file, join(folder, 'event.json')], {
    env: {
      AWS_ENDPOINT_URL: minio.endpoint,
      AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand',
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_SESSION_TOKEN: credentials.sessionToken,
      NODE_EXTRA_CA_CERTS: minio.certificate.file,
      ...env,
    },
  });
  const { Contents = [] } = await s3.send(new ListObjectsV2Command({ Bucket }));
  return { ...JSON.parse(output), left: Contents.map(({ Key }) => Key) };
}

function readAndDeleted(payloads) {
  const digests = Object.values(payloads).map(md5);
  return { whole: digests, streamed: digests, errors: [], left: [] };
}

async function temporaryCredentials() {
  const { hostname, port } = new URL(minio.endpoint);
  const body = 'Action=AssumeRole&Version=2011-06-15&DurationSeconds=900';
  const signed = aws4.sign({ service: 'sts', region: REGION, hostname, port, body }, MINIO_CREDENTIALS);
  const [response] = await once(request({ ...signed, ca: minio.certificate.cert }).end(body), 'response');
  const xml = await text(response);
  const field = (name) => new RegExp(`<${name}>(.+?)<`).exec(xml)[1];
  return {
    accessKeyId: field('AccessKeyId'),
    secretAccessKey: field('SecretAccessKey'),
    sessionToken: field('SessionToken'),
  };
}

describe.each(Object.keys(ENTRIES))('the %s entry', (entry) => {
  test('reads and deletes keys of every kind, with temporary credentials', async () => {
    const payloads = Object.fromEntries(KEYS.map((key) => [key, `payload of ${key}`]));
    const credentials = await temporaryCredentials();
    expect(await invoke(entry, payloads, { credentials })).toEqual(readAndDeleted(payloads));
  });

  test.each(['20.20.2', '22.23.3', process.versions.node, '26.10.0'])(
    'keeps the bytes of downloads side by side apart on Node %s',
    async (version) => {
      const payloads = Object.fromEntries(
        [...'abcdef'].map((key) => [key, randomBytes(MIB).toString('hex')]),
      );
      const node = await nodeRelease(version);
      expect(await invoke(entry, payloads, { node })).toEqual(readAndDeleted(payloads));
    },
    600_000,
  );

  test.each(['CRC32C', 'CRC64NVME', 'SHA256'])(
    'agrees with the server on a %s',
    async (ChecksumAlgorithm) => {
      const payloads = { a: randomBytes(100_001).toString('hex') };
      expect(await invoke(entry, payloads, { put: { ChecksumAlgorithm } })).toEqual(readAndDeleted(payloads));
    },
  );

  test('is refused with a wrong secret', async () => {
    const credentials = { ...MINIO_CREDENTIALS, secretAccessKey: 'wrong' };
    expect(await invoke(entry, { a: 'a' }, { credentials })).toMatchObject({
      errors: ['PAYLOAD_ACCESS_DENIED SignatureDoesNotMatch'],
      left: ['a'],
    });
  });

  test('tells a missing key', async () => {
    expect((await invoke(entry, { a: undefined })).errors).toEqual(['PAYLOAD_MISSING NoSuchKey']);
  });

  test('refuses a certificate that it does not trust', async () => {
    const { errors } = await invoke(entry, { a: 'a' }, { env: { NODE_EXTRA_CA_CERTS: undefined } });
    expect(errors).toEqual(['PAYLOAD_UNAVAILABLE Error']);
  });
});

test('a bundle of the light entry has nothing of the SDK', () => {
  expect(bundled.light.inputs.filter((file) => /@aws-sdk|@smithy/.test(file))).toEqual([]);
});

test('a minified function on the light entry is at most 120 KiB', async () => {
  const outfile = join(folder, 'size.cjs');
  const contents = `import { withSqsLargeMessage } from 'sqs-large-message/light';
    export const handler = withSqsLargeMessage(async () => {});`;
  const nodePaths = [resolve('node_modules')];
  await build({
    stdin: { contents, resolveDir: folder },
    nodePaths,
    outfile,
    bundle: true,
    minify: true,
    platform: 'node',
  });
  expect(statSync(outfile).size).toBeLessThanOrEqual(120 * KIB);
});
