using System.Threading.Channels;

namespace H3.Fx.Tests.Browser;

/// <summary>A topic's clients in real browsers, on a page that reports what it sees.</summary>
[Trait("Tier", "Slow")]
public class ReconnectTests
{
    private const string Plain = """
        const events = new EventSource("/topic");
        events.onmessage = ({ data }) => report(`message ${data}`);
        events.addEventListener("topic-position", () => report("attached"));
        """;

    private const string Following = """
        import { follow } from "/h3fx.js";

        let attached;
        follow("/topic", { message: ({ data }) => report(`message ${data}`) }, {
          onPosition: () => (attached ??= report("attached")),
        });
        """;

    private readonly Topic<string> _topic = new();
    private readonly Interruption _outage = new();
    private readonly Channel<string> _reports = Channel.CreateBounded<string>(100);

    [FactWith(Programs.Firefox)]
    public Task Firefox_gets_what_it_missed_before_its_first_message() => MissNothingAsync(Programs.Firefox, Plain);

    [FactWith(Programs.Chromium)]
    public Task Chromium_gets_what_it_missed_before_its_first_message() => MissNothingAsync(Programs.Chromium, Plain);

    [FactWith(Programs.Firefox)]
    public Task The_module_takes_Firefox_past_a_502() =>
        MissNothingAsync(Programs.Firefox, Following, refuseOnce: "/topic");

    [FactWith(Programs.Chromium)]
    public Task The_module_takes_Chromium_past_a_502() =>
        MissNothingAsync(Programs.Chromium, Following, refuseOnce: "/topic");

    private async Task MissNothingAsync(string browser, string script, params string[] refuseOnce)
    {
        await _topic.PublishAsync("before the visit");
        await using var server = await Site(script).ListenAsync();

        await Browsers.VisitAsync(browser, server.Url, async () =>
        {
            // A browser's first start is slow on a busy machine.
            Assert.Equal("attached", await _reports.Reader.ReadAsync().AsTask().WaitAsync(2 * Waiting.Limit));

            // The first outage comes before any message, and the second after some.
            foreach (var round in new[] { 1, 2 })
            {
                _outage.Begin(refuseOnce);
                await _topic.PublishAsync($"missed {round}");
                await _outage.RefusedAsync();
                _outage.End();
                Assert.Equal($"message missed {round}", await _reports.Reader.ReadAsync().Soon());

                await _topic.PublishAsync($"live {round}");
                Assert.Equal($"message live {round}", await _reports.Reader.ReadAsync().Soon());
            }
        });
    }

    private App Site(string script) => new App()
        .Use(_outage.Middleware)
        .Get("/", _ => Result.Html($"<!doctype html><script type=module src=/page.js></script>"))
        .Get("/page.js", _ => Result.Text($$"""
            let sent = Promise.resolve();
            const report = (body) => (sent = sent.then(() => fetch("/report", { method: "POST", body })));
            {{script}}
            """).WithHeader("Content-Type", "text/javascript"))
        .Get("/h3fx.js", BrowserModule.Serve)
        .Get("/topic", _ => Result.EventStream(_topic))
        .Post("/report", async e =>
        {
            await _reports.Writer.WriteAsync(await e.Body.ReadTextAsync());
            return Result.NoContent();
        });
}
