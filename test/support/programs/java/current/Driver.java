import com.amazon.sqs.javamessaging.AmazonSQSExtendedClient;
import com.amazon.sqs.javamessaging.ExtendedClientConfiguration;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.sns.SnsClient;
import software.amazon.awssdk.services.sns.model.PublishRequest;
import software.amazon.awssdk.services.sqs.SqsClient;
import software.amazon.awssdk.services.sqs.model.Message;
import software.amazon.awssdk.services.sqs.model.MessageAttributeValue;
import software.amazon.sns.AmazonSNSExtendedClient;
import software.amazon.sns.SNSExtendedClientConfiguration;

class Driver {
  public static void main(String[] args) throws Exception {
    String action = args[0], target = args[2], bucket = args[3];
    URI endpoint = URI.create(args[1]);
    Path body = Path.of(args[4], "body"), origin = Path.of(args[4], "origin");
    S3Client s3 = S3Client.builder().endpointOverride(endpoint).forcePathStyle(true).build();

    if (action.equals("publish")) {
      var attribute = software.amazon.awssdk.services.sns.model.MessageAttributeValue.builder()
          .dataType("String").stringValue(Files.readString(origin)).build();
      new AmazonSNSExtendedClient(
              SnsClient.builder().endpointOverride(endpoint).build(),
              new SNSExtendedClientConfiguration().withPayloadSupportEnabled(s3, bucket))
          .publish(PublishRequest.builder().topicArn(target).message(Files.readString(body))
              .messageAttributes(Map.of("origin", attribute)).build());
      return;
    }

    SqsClient sqs = new AmazonSQSExtendedClient(
        SqsClient.builder().endpointOverride(endpoint).build(),
        new ExtendedClientConfiguration().withPayloadSupportEnabled(s3, bucket));
    if (action.equals("send")) {
      String text = Files.readString(body);
      var attribute = MessageAttributeValue.builder().dataType("String").stringValue(Files.readString(origin)).build();
      sqs.sendMessage(r -> r.queueUrl(target).messageBody(text).messageAttributes(Map.of("origin", attribute)));
    } else {
      Message message = sqs.receiveMessage(r -> r.queueUrl(target).waitTimeSeconds(5).messageAttributeNames("origin"))
          .messages().get(0);
      Files.writeString(body, message.body());
      Files.writeString(origin, message.messageAttributes().get("origin").stringValue());
      sqs.deleteMessage(r -> r.queueUrl(target).receiptHandle(message.receiptHandle()));
    }
  }
}
