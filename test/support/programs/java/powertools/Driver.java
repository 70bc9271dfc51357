import com.amazonaws.services.lambda.runtime.events.SQSEvent;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.sqs.SqsClient;
import software.amazon.lambda.powertools.sqs.SqsUtils;

/** Plays Lambda's part with a plain client, and hands the event to Powertools. */
class Driver {
  public static void main(String[] args) throws Exception {
    URI endpoint = URI.create(args[1]);
    String queueUrl = args[2];
    SqsClient sqs = SqsClient.builder().endpointOverride(endpoint).build();
    var message = sqs.receiveMessage(r -> r.queueUrl(queueUrl).waitTimeSeconds(5).messageAttributeNames("All"))
        .messages().get(0);

    var attribute = new SQSEvent.MessageAttribute();
    attribute.setStringValue(message.messageAttributes().get("origin").stringValue());
    var record = new SQSEvent.SQSMessage();
    record.setBody(message.body());
    record.setMessageAttributes(Map.of("origin", attribute));
    var event = new SQSEvent();
    event.setRecords(List.of(record));

    SqsUtils.overrideS3Client(S3Client.builder().endpointOverride(endpoint).forcePathStyle(true).build());
    var read = SqsUtils.enrichedMessageFromS3(event, records -> records.get(0));
    Files.writeString(Path.of(args[4], "body"), read.getBody());
    Files.writeString(Path.of(args[4], "origin"), read.getMessageAttributes().get("origin").getStringValue());
    sqs.deleteMessage(r -> r.queueUrl(queueUrl).receiptHandle(message.receiptHandle()));
  }
}
