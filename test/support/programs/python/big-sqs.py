import sys
from pathlib import Path

import boto3
from big_sqs import BigSqsClient

action, endpoint, queue_url, bucket, folder = sys.argv[1:]
body, origin = Path(folder, "body"), Path(folder, "origin")
sqs, s3 = (boto3.client(name, endpoint_url=endpoint, region_name="us-east-1") for name in ("sqs", "s3"))
client = BigSqsClient(sqs, s3, queue_url, bucket)

if action == "send":
    attributes = {"origin": {"DataType": "String", "StringValue": origin.read_text("utf-8")}}
    client.send_message(body.read_text("utf-8"), attributes)
else:
    [message] = client.receive_messages(1)["Messages"]
    body.write_text(message["Body"], "utf-8")
    origin.write_text(message["MessageAttributes"]["origin"]["StringValue"], "utf-8")
    client.delete_message(message["ReceiptHandle"])
