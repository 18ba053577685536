using FsCheck;
using FsCheck.Xunit;
using H3.Fx.Samples.Handlers;

namespace H3.Fx.Tests.Samples;

/// <summary>What the tests of a handler library look like.</summary>
public class HandlerLibraryTests
{
    [Fact]
    public Task Csv_keeps_the_stream_laws() => StreamLaws.VerifyAsync(rows => Result.Csv(rows, ("text", text => text)));

    [Property(MaxTest = 50)]
    public Property Redaction_keeps_the_stream_laws() => StreamLaws.ForMiddleware(Redaction.Mask("aaa")).ToProperty();

    [Fact]
    public Task Checksum_keeps_the_stream_laws() =>
        StreamLaws.ForUpload(Checksum.Sha256, EventBuilder.Post().WithBody(new byte[100_000])).VerifyAsync();

    [Fact]
    public async Task Csv_is_quoted_and_can_be_redacted()
    {
        var app = new App()
            .Use(Redaction.Mask("hunter2"))
            .Get("/", _ =>
                Result.Csv(Sources.Of("a,\"b\"", "hunter2"), ("text", text => text), ("n", text => $"{text.Length}")));

        Assert.Equal("text,n\r\n\"a,\"\"b\"\"\",5\r\n***,7\r\n", (await app.AskAsync()).Body);
    }

    [Fact]
    public async Task Checksum_is_a_plain_function() => Assert.Equal(
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
        await Checksum.Sha256(EventBuilder.Post().WithBody("abc").Build()));
}
