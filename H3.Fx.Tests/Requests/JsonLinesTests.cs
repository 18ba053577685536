using System.Text;

namespace H3.Fx.Tests.Requests;

public class JsonLinesTests
{
    private static readonly Handler Names = async e =>
        string.Join('|', await e.Body.JsonLines<Row>().Select(row => row.Name).ToListAsync());

    private static readonly App App = new App()
        .Configure(o => o with { MaxLineBytes = 40, MaxJsonDepth = 3 })
        .Post("/", Names);

    [Theory]
    [InlineData("1\n2\n", "utf-8")]
    [InlineData("1\n2", "utf-8")]
    [InlineData("\uFEFF1\r\n\r\n  \t\r\n 2 \r\n\r\n", "utf-8")]
    [InlineData("1\r2\r", "utf-8")]
    [InlineData("\uFEFF1\n\uFEFF2\n", "utf-8")]
    [InlineData("\uFEFF1\r\n2\r\n", "utf-16")]
    [InlineData("\uFEFF1\r\n2", "utf-32BE")]
    public async Task Lines_as_people_save_them_read_the_same_however_they_are_split(string layout, string encoding)
    {
        var bytes = Encoding.GetEncoding(encoding)
            .GetBytes(layout.Replace("1", """{"name":"é"}""").Replace("2", """{"name":"😀"}"""));

        Assert.Equal("é|😀", (await App.AskAsync("POST /", Http.Content(bytes))).Body);
        await (StreamLaws.ForUpload(Names, EventBuilder.Post().WithBody(bytes)) with { Count = 40 }).VerifyAsync();
    }

    [Theory]
    [InlineData("{\"name\":\"a\"}\r\n\r\n{\"name\":", 400, "line 3")]
    [InlineData("\n{}", 400, "'name': is required (line 2)")]
    [InlineData("null", 400, "line 1")]
    [InlineData("\n{\"name\":\"\u00e9\"}", 400, "utf-8 on line 2")]
    [InlineData("{\"name\":\"a\",\"x\":[[[[]]]]}", 400, "depth")]
    [InlineData("\n\n{\"name\":\"0123456789012345678901234567890123456789\"}", 413, "line 3")]
    public async Task An_error_gives_its_line(string latin1, int status, string cause)
    {
        var reply = await App.AskAsync("POST /", Http.Content(Encoding.Latin1.GetBytes(latin1)));

        Assert.Equal(status, reply.Status);
        Assert.Contains(cause, reply.Detail);
    }

    [Fact]
    public async Task A_declared_code_page_is_followed() => Assert.Equal(
        "é",
        (await App.AskAsync(
            "POST /",
            Http.Content(
                Encoding.Latin1.GetBytes("{\"name\":\"é\"}"), "application/jsonl; charset=windows-1252"))).Body);

    private sealed record Row(string Name);
}
