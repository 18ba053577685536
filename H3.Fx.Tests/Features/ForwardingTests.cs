namespace H3.Fx.Tests.Features;

public class ForwardingTests
{
    [Theory]
    [InlineData("https://other.example", false, "Accept-Language traceparent")]
    [InlineData("https://localhost", false, "Accept-Language traceparent")]
    [InlineData("http://localhost/x", false, "Accept-Language traceparent Authorization Cookie X-Api-Key")]
    [InlineData("https://other.example", true, "Accept-Language traceparent Authorization Cookie X-Api-Key")]
    public void Credentials_go_to_another_origin_only_when_asked(string target, bool asked, string names)
    {
        string[] sent =
        [
            "Accept-Language", "traceparent", "Authorization", "Cookie", "X-Api-Key", "Content-Type", "Range",
            "If-Match", "X-Forwarded-For", "X-Hop",
        ];
        var e = sent
            .Aggregate(EventBuilder.Get(), (request, name) => request.WithHeader(name, "1"))
            .WithHeader("Connection", "close, x-hop")
            .Build();

        Assert.Equal(names, string.Join(' ', e.ForwardableHeaders(new(target), asked).Select(header => header.Key)));
    }

    [Fact]
    public async Task A_sub_request_goes_through_the_middleware_with_the_events_headers()
    {
        var app = new App()
            .Use("/api", (e, next) => e.Headers["Authorization"] is null ? new(Result.Error(401)) : next(e))
            .Post("/api/:id", async e => Result.Json($"{e.Params["id"]} {e.Query["q"]} {await e.Body.ReadTextAsync()}"))
            .Get("/", async e => await e.CallAsync("/api/a%2Fb?q=1", "POST", new StringContent("body")) switch
            {
                Result.Json { Value: string text } => text,
                var other => other,
            });

        Assert.Equal("a/b 1 body", (await app.AskAsync("/", null, "Authorization: x")).Body);
        Assert.Equal(401, (await app.AskAsync()).Status);
    }

    [Fact]
    public async Task A_sub_request_is_cancelled_and_cleaned_up_with_its_parent()
    {
        var (cancelled, dropped) = (new Once(), new SequenceStream("a"));
        using var client = new App()
            .Get("/dropped", _ => Result.Stream(dropped))
            .Get("/live", e => Result.EventStream(Sources.Of(1).ThenWait(null, e.Aborted).Finally(cancelled.Set)))
            .Get("/", async e => await e.CallAsync("/dropped") is Result.Stream ? await e.CallAsync("/live") : "no")
            .CreateClient();

        Assert.Equal(1, (await client.GetEventsAsync<int>("/").FirstAsync().Soon()).Data);

        await cancelled;
        await dropped.Disposed;
    }

    [Fact]
    public async Task A_loop_is_stopped_and_logged_once()
    {
        var logs = new Logs();
        await using (var server = await new App()
            .Get("/", e => e.CallAsync("/"))
            .StartInMemoryAsync(configure: logs.Capture))
        {
            Assert.Equal(500, (await server.CreateClient().AskAsync("/")).Status);
        }

        Assert.Contains("nested", Assert.Single(logs.Errors).Exception!.Message);
    }
}
