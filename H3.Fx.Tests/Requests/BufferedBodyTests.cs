using System.Text;
using System.Text.Json.Serialization;

namespace H3.Fx.Tests.Requests;

public class BufferedBodyTests
{
    private static readonly App App = new App()
        .Post("/text", async e => await e.Body.ReadTextAsync())
        .All("/json", async e => (await e.Body.ReadJsonAsync<Person>()).Name)
        .Post("/small", async e => await e.Body.ReadTextAsync())
        .WithRouteOptions(o => o with { MaxBufferedBodyBytes = 4 })
        .Post("/shape", async e => $"{await e.Body.ReadJsonAsync<Shape>()}")
        .Post("/real", async e => Result.Json(await e.Body.ReadJsonAsync<double>()))
        .Post("/arrays", async e => Result.Json(await e.Body.ReadJsonAsync<Dictionary<string, float?[]>>()))
        .Post("/maps", async e => Result.Json(await e.Body.ReadJsonAsync<List<Dictionary<string, double>>>()))
        .Delete("/item", _ => Result.NoContent());

    [Theory]
    [InlineData("utf-8", null, true)]
    [InlineData("utf-16", null, true)]
    [InlineData("utf-16BE", "utf-8", true)]
    [InlineData("utf-32", null, true)]
    [InlineData("utf-8", "\"UTF8\"", false)]
    [InlineData("utf-16", "utf-16le; x=a/b", false)]
    [InlineData("windows-1252", "iso-8859-1", false)]
    [InlineData("gb18030", "GB18030;", false)]
    public async Task Text_and_json_follow_the_mark_and_then_the_charset(string actual, string? declared, bool hasMark)
    {
        const string Json = """{"name":"é€"}""";
        var encoding = CodePagesEncodingProvider.Instance.GetEncoding(actual) ?? Encoding.GetEncoding(actual);
        byte[] bytes = [.. hasMark ? encoding.GetPreamble() : [], .. encoding.GetBytes(Json)];
        var type = declared is null ? "application/json" : $"application/json; charset={declared}";

        Assert.Equal(Json, (await App.AskAsync("POST /text", Http.Content(bytes, type))).Body);
        Assert.Equal("é€", (await App.AskAsync("POST /json", Http.Content(bytes, type))).Body);
    }

    [Theory]
    [InlineData("/text", "abc", "klingon", 415, "'klingon'")]
    [InlineData("/text", "abc", "utf-7", 415, "'utf-7'")]
    [InlineData("/text", "caf\u00e9!", "utf-8", 400, "not valid utf-8 at byte 3")]
    [InlineData("/json", "{\"name\":\"\u00e9\"}", "utf-8", 400, "not valid utf-8 at byte 9")]
    [InlineData("/json", " ", "utf-8", 400, "is empty")]
    [InlineData("/json", "null", "utf-8", 400, "null")]
    [InlineData("/json", "{}", "utf-8", 400, "name")]
    [InlineData("/json", "{\"name\":null}", "utf-8", 400, "name")]
    [InlineData("/json", "{\n\"name\":1}", "utf-8", 400, "line 2")]
    [InlineData("/shape", "{\"r\":1}", "utf-8", 400, "which kind")]
    [InlineData("/shape", "{\"r\":1e999,\"$type\":\"c\"}", "utf-8", 400, "too large a number in 'r'")]
    [InlineData("/real", "-1e999", "utf-8", 400, "too large a number")]
    [InlineData("/arrays", "{\"a\":[1,null,1e39]}", "utf-8", 400, "too large a number")]
    [InlineData("/maps", "[{\"a\":1e999}]", "utf-8", 400, "too large a number")]
    [InlineData("/small", "12345", "utf-8", 413, "4 bytes")]
    public async Task Bad_input_gets_a_4xx_that_names_the_cause(
        string path, string latin1, string charset, int status, string cause)
    {
        var reply = await App.AskAsync(
            $"POST {path}", Http.Content(Encoding.Latin1.GetBytes(latin1), $"text/plain; charset={charset}"));

        Assert.Equal(status, reply.Status);
        Assert.Contains(cause, reply.Detail);
    }

    [Fact]
    public async Task An_empty_json_body_matters_only_to_a_handler_that_needs_one()
    {
        Assert.Equal(204, (await App.AskAsync("DELETE /item", Http.Content("", "application/json"))).Status);
        Assert.Equal(400, (await App.AskAsync("DELETE /json", Http.Content("", "application/json"))).Status);
    }

    [Fact]
    public async Task Bytes_that_middleware_has_read_can_be_parsed_and_streamed_again()
    {
        var reply = await new App()
            .Use(async (e, next) => (await e.Body.ReadBytesAsync()).Length == 14 ? await next(e) : Result.Error(401))
            .Post("/", async e =>
                Result.Iterable(e.Body.Chunks()).WithHeader("Name", (await e.Body.ReadJsonAsync<Person>()).Name))
            .AskAsync("POST /", Http.Content("""{"name":"ada"}""", "application/json"));

        Assert.Equal(("ada", """{"name":"ada"}"""), (reply["Name"], reply.Body));
    }

    [Fact]
    public async Task A_streamed_body_cannot_be_read_again()
    {
        var body = EventBuilder.Post().WithBody("abc").Build().Body;
        await body.Chunks().CountAsync();

        await Assert.ThrowsAsync<InvalidOperationException>(() => body.Chunks().CountAsync().AsTask());
        await Assert.ThrowsAsync<InvalidOperationException>(() => body.ReadTextAsync().AsTask());
    }

    private sealed record Person(string Name);

    [JsonDerivedType(typeof(Circle), "c")]
    private abstract record Shape;

    private sealed record Circle(double R) : Shape;
}
