namespace H3.Fx.Tests.Interpreter;

public class ErrorTests
{
    [Fact]
    public async Task An_error_is_problem_json_with_its_data_and_headers()
    {
        var error =
            Result.Error(429, "Slow down.", new { RetryIn = 3 }, type: "urn:rate").WithHeader("Retry-After", "3");

        var replies =
            new[] { await error.SentAsync(), await new App().Get("/", _ => throw new HttpException(error)).AskAsync() };

        Assert.All(replies, reply => Assert.Equal(
            (429, "application/problem+json", "3",
                """{"type":"urn:rate","title":"Too Many Requests","status":429,"detail":"Slow down.","data":{"retryIn":3}}"""),
            (reply.Status, reply["Content-Type"], reply["Retry-After"], reply.Body)));
    }

    [Theory]
    [InlineData("Production", false)]
    [InlineData("Development", true)]
    public async Task An_unexpected_exception_is_logged_once_and_shown_only_in_development(
        string environment, bool isShown)
    {
        var (logs, early, late) = (new Logs(), new FormatException("db password"), new FormatException("late"));
        var app = new App()
            .Use(Middleware.MapResult(result => result.WithHeader("Request-Id", "7")))
            .Use(Middleware.MapResult(result => result is Result.Error { Exception: { } again } ? throw again : result))
            .Get("/early", _ => throw early)
            .Get("/expected", _ => throw new HttpException(404))
            .Get("/late", _ => Result.Iterable(Sources.Of("a").ThenThrow(late)));
        await using (var server = await app.ListenAsync(logs, args: $"--environment={environment}"))
        {
            using var client = server.CreateClient();
            await client.AskAsync("/expected");
            await Assert.ThrowsAsync<HttpRequestException>(() => client.AskAsync("/late"));
            var reply = await client.AskAsync("/early");

            Assert.Equal((500, "7", isShown), (reply.Status, reply["Request-Id"], reply.Body.Contains("db password")));
        }

        Assert.Equal(
            [early, late], logs.Errors.Select(entry => entry.Exception!.GetBaseException()).OrderBy(e => e.Message));
    }

    [Fact]
    public async Task What_cannot_be_sent_becomes_a_plain_500()
    {
        var unserialisable = new { Bad = typeof(int) };
        Result[] results =
        [
            Result.Json(unserialisable),
            Result.Error(400, data: unserialisable),
            Result.Iterable(Sources.Of<string>().ThenThrow(new HttpException(400, data: unserialisable))),
            Result.Text("abc").WithHeader("Content-Length", "2"),
            Result.Stream(() => throw new FileNotFoundException()),
            null!,
        ];

        foreach (var result in results)
        {
            Assert.Equal(
                """{"type":"about:blank","title":"Internal Server Error","status":500}""",
                (await result.SentAsync()).Body);
        }
    }
}
