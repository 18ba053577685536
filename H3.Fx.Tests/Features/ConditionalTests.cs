namespace H3.Fx.Tests.Features;

public class ConditionalTests
{
    private const string Before = "Mon, 31 Dec 2029 23:59:59 GMT";
    private const string Then = "Tue, 01 Jan 2030 00:00:00 GMT";

    private static readonly DateTimeOffset Modified = new(2030, 1, 1, 0, 0, 0, 500, TimeSpan.Zero);

    [Theory]
    [InlineData("GET", null)]
    [InlineData("GET", 304, "If-None-Match: \"x\", W/\"v1\"")]
    [InlineData("HEAD", 304, "If-None-Match: *")]
    [InlineData("GET", null, "If-None-Match: \"old\"", $"If-Modified-Since: {Then}")]
    [InlineData("GET", 304, $"If-Modified-Since: {Then}")]
    [InlineData("GET", null, $"If-Modified-Since: {Before}")]
    [InlineData("GET", null, "If-Modified-Since: yesterday")]
    [InlineData("PUT", null, $"If-Modified-Since: {Then}")]
    [InlineData("PUT", 412, "If-None-Match: *")]
    [InlineData("PUT", null, "If-Match: \"v1\"", $"If-Unmodified-Since: {Before}")]
    [InlineData("PUT", 412, "If-Match: W/\"v1\"")]
    [InlineData("PUT", 412, "If-Match: v1")]
    [InlineData("GET", 412, $"If-Unmodified-Since: {Before}", "If-None-Match: \"v1\"")]
    public void Conditions_are_weighed_in_the_order_of_rfc_9110(string method, int? status, params string[] headers)
    {
        var request = headers.Select(h => h.Split(": ", 2))
            .Aggregate(new EventBuilder(method), (all, h) => all.WithHeader(h[0], h[1]));

        Assert.Equal(status, request.Build().CheckPreconditions("v1", Modified)?.Status);
    }

    [Fact]
    public async Task The_middleware_tags_content_and_a_304_never_starts_its_source()
    {
        var app = new App().Use(Middleware.Conditional())
            .Get("/page", _ => "Hello")
            .Get(
                "/report", _ =>
                    Result.Stream(() => throw new IOException())
                        .WithLastModified(Modified)
                        .WithHeader("Cache-Control", "max-age=1"));
        var tag = (await app.AskAsync("/page"))["ETag"];

        var page = await app.AskAsync("/page", null, $"If-None-Match: {tag}");
        var report = await app.AskAsync("/report", null, $"If-Modified-Since: {Then}");

        Assert.Equal((304, "", tag), (page.Status, page.Body, page["ETag"]));
        Assert.Equal((304, "max-age=1"), (report.Status, report["Cache-Control"]));
    }

    [Fact]
    public async Task Timings_and_early_hints_are_headers()
    {
        var time = new AnnouncingClock();
        using var client = new App().Use(Middleware.ServerTiming()).Get("/", _ =>
        {
            time.Advance(TimeSpan.FromMilliseconds(12.5));
            return Result.NoContent()
                .WithServerTiming("db", TimeSpan.FromSeconds(1), "a \"b\"")
                .WithEarlyHint("/a b>.woff2", "font");
        }).CreateClient(Http.With(time));

        var reply = await client.AskAsync("/");

        Assert.Equal(["db;dur=1000;desc=\"a \\\"b\\\"\"", "app;dur=12.5"], reply.Headers["Server-Timing"]);
        Assert.Equal("</a%20b%3E.woff2>; rel=preload; as=font; crossorigin", reply["Link"]);
    }
}
