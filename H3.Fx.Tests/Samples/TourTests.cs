using System.Collections.Concurrent;
using System.Net.Http.Json;
using System.Net.ServerSentEvents;
using System.Security.Cryptography;
using System.Text.RegularExpressions;
using H3.Fx.Samples;
using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace H3.Fx.Tests.Samples;

/// <summary>The tour in a real browser. With H3FX_SCREENSHOTS set to a folder, it also leaves pictures there.</summary>
[Trait("Tier", "Slow")]
public sealed class TourTests : IAsyncLifetime
{
    private readonly ConcurrentQueue<string> _trouble = new();
    private SampleProcess _sample = null!;
    private IPlaywright _playwright = null!;
    private IBrowser _browser = null!;
    private IBrowserContext _tabs = null!;

    public async Task InitializeAsync()
    {
        SetDefaultExpectTimeout((float)Waiting.Limit.TotalMilliseconds);
        _sample = await SampleProcess.StartAsync("--Logging:LogLevel:Microsoft.AspNetCore=None");
        _playwright = await Playwright.CreateAsync();
        _browser = await Browsers.LaunchChromiumAsync(_playwright);
        _tabs = await _browser.NewContextAsync(new() { ViewportSize = new() { Width = 1360, Height = 900 } });
    }

    public async Task DisposeAsync()
    {
        await _browser.DisposeAsync();
        _playwright.Dispose();
        _sample.Dispose();
    }

    [FactWith(Programs.Chromium)]
    public async Task The_report_the_chart_and_the_upload_work_beside_their_code()
    {
        var (page, bytes) = (await OpenAsync(), RandomNumberGenerator.GetBytes(3_000_000));

        await page.Locator("#report button").PressAsync("Enter");
        await page.Locator("#upload input").SetInputFilesAsync(
            new FilePayload { Name = "<b>größe.bin", MimeType = "application/octet-stream", Buffer = bytes });

        await Expect(page.Locator("#report output")).ToHaveTextAsync("Done.");
        await Expect(page.Locator("#report progress")).ToHaveAttributeAsync("value", "100");
        await Expect(page.Locator("#report code")).ToContainTextAsync("Result.Iterable(Progress())");
        await Expect(page.Locator("#upload output")).ToHaveTextAsync(
            $"<b>größe.bin: 3,000,000 bytes, SHA-256 {Convert.ToHexStringLower(SHA256.HashData(bytes))}");
        await Expect(page.Locator("#chart .average")).ToHaveAttributeAsync("points", new Regex(" 10,"));
        await PictureAsync(page, "desktop");
        Assert.Empty(_trouble);
    }

    [FactWith(Programs.Chromium)]
    public async Task An_answer_survives_a_reload_and_a_cut_and_can_be_stopped()
    {
        var page = await OpenAsync();
        var (answer, status) = (page.Locator("#answers blockquote"), page.Locator("#answers output"));

        await page.Locator("[name=ask]").ClickAsync();
        await Expect(answer).ToContainTextAsync("scripted model");
        await page.ReloadAsync();
        await Expect(answer).ToContainTextAsync("This answer is a run.");
        await page.Locator("[name=cut]").ClickAsync();
        var before = (await answer.TextContentAsync())!.Length;
        await Expect(answer).ToContainTextAsync(ScriptedModel.Script[..(before + 20)]);
        await page.Locator("[name=stop]").ClickAsync();

        await Expect(status).ToHaveTextAsync("Stopped.");
        var text = await answer.TextContentAsync();
        Assert.StartsWith(text, ScriptedModel.Script);
        await page.ReloadAsync();
        await Expect(status).ToHaveTextAsync("The answer has ended as stopped.");
        Assert.Equal(text, await answer.TextContentAsync());
    }

    [FactWith(Programs.Chromium)]
    public async Task The_tour_works_under_a_prefix()
    {
        using var sample = await SampleProcess.StartAsync("--H3Fx:PathBase=/demo");
        var (page, paths) = (await _tabs.NewPageAsync(), new ConcurrentQueue<string>());
        page.Request += (_, request) => paths.Enqueue(new Uri(request.Url).AbsolutePath);

        await page.GotoAsync($"{sample.Client.BaseAddress}demo");
        await Expect(page.Locator("#chat output")).ToHaveTextAsync("Connected.");
        await page.Locator("#report button").ClickAsync();
        await Expect(page.Locator("#report output")).ToHaveTextAsync("Done.");
        await page.Locator("nav").GetByText("API reference").ClickAsync();
        await Expect(page.GetByText("H3.Fx samples").First).ToBeVisibleAsync();

        Assert.All(paths, path => Assert.StartsWith("/demo", path));
    }

    [FactWith(Programs.Chromium)]
    public async Task Chat_crosses_tabs_stays_text_and_resumes_after_a_drop()
    {
        var (ada, bob) = (await OpenAsync(), await OpenAsync());
        var name = await NameAsync(ada);
        string[] said = ["<img src=x onerror=alert(1)>", "two", "three"];

        await bob.Locator("[name=connection]").PressAsync("Space");
        foreach (var text in said)
        {
            await ada.Locator("#chat input").FillAsync(text);
            await ada.Keyboard.PressAsync("Enter");
            await Expect(ada.Locator("#chat li").Last).ToHaveTextAsync($"{name}: {text}");
        }

        await Expect(bob.Locator("#chat li")).ToHaveCountAsync(0);
        await bob.Keyboard.PressAsync("Space");
        await Expect(bob.Locator("#chat li")).ToHaveTextAsync(said.Select(text => $"{name}: {text}"));
        Assert.Empty(_trouble);
    }

    [FactWith(Programs.Chromium)]
    public async Task A_reload_shows_the_recent_messages_on_one_connection()
    {
        var (page, streams) = (await OpenAsync(), new ConcurrentQueue<IRequest>());
        await SayAsync("same");
        await page.GotoAsync("about:blank");
        await SayAsync("same");
        page.Request += (_, request) => streams.Enqueue(request);

        await page.GoBackAsync();
        await SayAsync("last");

        await Expect(page.Locator("#chat li")).ToHaveTextAsync(["Bob: same", "Bob: same", "Bob: last"]);
        await Expect(page.Locator("#chart .average")).ToHaveAttributeAsync("points", new Regex(" 1,"));
        Assert.Single(streams, request => request.ResourceType is "fetch" or "eventsource");
        await page.ReloadAsync();
        await Expect(page.Locator("#chat li")).ToHaveTextAsync(["Bob: same", "Bob: same", "Bob: last"]);
    }

    [FactWith(Programs.Chromium)]
    public async Task A_message_that_the_snapshot_holds_too_is_shown_once()
    {
        // On a real server, that takes a message in the moment between the position and the snapshot.
        var (one, two) = (new { Id = "1", Name = "Bob", Text = "one" }, new { Id = "2", Name = "Bob", Text = "two" });
        await using var proxy = await new App()
            .Get("/chat/live", _ => Result.EventStream(new LiveFeed().With(
                "messages", new[] { new SseItem<object>(new[] { one }, "snapshot"), new(one), new(two) }
                    .ToAsyncEnumerable().Concat(AsyncEnumerableEx.Never<SseItem<object>>()))))
            .All("/**", _ => Result.Proxy(_sample.Client.BaseAddress!))
            .ListenAsync();

        var page = await OpenAsync(proxy.Url);

        await Expect(page.Locator("#chat li")).ToHaveTextAsync(["Bob: one", "Bob: two"]);
    }

    [FactWith(Programs.Chromium)]
    public async Task The_chat_shows_who_is_there_as_text()
    {
        var (ada, bob) = (await OpenAsync(), await OpenAsync());
        var name = await NameAsync(ada);

        await bob.EvaluateAsync("sessionStorage.name = '<b>Bob</b>'");
        await bob.ReloadAsync();
        await Expect(ada.Locator("#visitors")).ToHaveTextAsync($"Here: <b>Bob</b>, {name} (you)");
        await bob.CloseAsync();

        await Expect(ada.Locator("#visitors")).ToHaveTextAsync($"Here: {name} (you)");
    }

    [FactWith(Programs.Chromium)]
    public async Task The_chat_and_the_chart_recover_when_a_proxy_answers_a_reconnect_with_502()
    {
        var outage = new Interruption();
        await using var proxy = await new App()
            .Use(outage.Middleware)
            .All("/**", _ => Result.Proxy(_sample.Client.BaseAddress!))
            .ListenAsync();
        var page = await OpenAsync(proxy.Url);
        var chart = page.Locator("#chart .average");
        await Expect(chart).ToHaveAttributeAsync("points", new Regex(" 1,"));

        // The first outage comes before any message, and the second after one.
        foreach (var said in new string[][] { ["one"], ["one", "two"] })
        {
            outage.Begin(refuseOnce: ["/chat/live"]);
            await outage.RefusedAsync();
            await SayAsync(said[^1]);
            var frozen = await chart.GetAttributeAsync("points");
            outage.End();

            await Expect(page.Locator("#chat li")).ToHaveTextAsync(said.Select(text => $"Bob: {text}"));
            await Expect(page.Locator("#chat output")).ToHaveTextAsync("Connected.");
            await Expect(chart).Not.ToHaveAttributeAsync("points", frozen);
        }

        Assert.Empty(_trouble);
    }

    [FactWith(Programs.Chromium)]
    public async Task Each_fault_in_the_lab_has_its_outcome_and_leaves_no_stream_open()
    {
        var page = await OpenAsync();

        foreach (var (fault, outcome) in new[]
        {
            ("abort", "ClientGone"),
            ("stall", "TimedOut"),
            ("fail", "SourceFailed")
        })
        {
            await page.Locator($"[name={fault}]").ClickAsync();
            await Expect(page.Locator("#outcome")).ToHaveTextAsync(outcome);
            await Expect(page.Locator("#open")).ToHaveTextAsync("0");
            await Expect(page.Locator($"[name={fault}]")).ToHaveAttributeAsync("aria-disabled", "false");
        }

        await Expect(page.Locator("#lab output")).ToContainTextAsync("The transfer broke");
        await PictureAsync(page, "lab");
        Assert.Empty(_trouble);
    }

    [FactWith(Programs.Chromium)]
    public async Task It_fits_a_phone_every_control_is_a_tab_stop_and_the_reference_opens_offline()
    {
        var page = await OpenAsync();
        await page.SetViewportSizeAsync(360, 740);
        var controls = await page.Locator("a, button, input, pre, ol, blockquote").AllAsync();

        Assert.Equal(360, await page.EvaluateAsync<int>("document.documentElement.scrollWidth"));
        await PictureAsync(page, "phone");
        foreach (var control in controls)
        {
            await page.Keyboard.PressAsync("Tab");
            await Expect(control).ToBeFocusedAsync();
        }

        await page.GetByText("Open the API reference").PressAsync("Enter");
        await Expect(page.GetByRole(AriaRole.Heading, new() { Name = "H3.Fx samples" })).ToBeVisibleAsync();
        Assert.Empty(_trouble);
    }

    [FactWith(Programs.Chromium)]
    public async Task The_reference_signs_in_and_calls_a_guarded_route()
    {
        var page = await OpenAsync();
        await page.GetByText("Open the API reference").ClickAsync();
        await page.GetByText("See who is signed in").First.ClickAsync();
        await page.GetByRole(AriaRole.Button, new() { Name = "Test Request (get /api/me)" }).ClickAsync();
        var client = page.GetByRole(AriaRole.Dialog);
        await client.GetByRole(AriaRole.Button, new() { Name = "Authentication Required" }).ClickAsync();
        await client.GetByLabel("Username").FillAsync("ada");
        await client.GetByLabel("Password").First.FillAsync("lovelace");
        await client.GetByRole(AriaRole.Button, new() { Name = "Send get request" }).ClickAsync();

        var response = client.GetByRole(AriaRole.Region, new() { Name = "Response" });
        await Expect(response).ToContainTextAsync("200 OK");
        await Expect(response).ToContainTextAsync("\"name\": \"ada\"");
        Assert.Equal(401, (await _sample.Client.AskAsync("/api/me")).Status);
        Assert.Empty(_trouble);
    }

    private static async Task PictureAsync(IPage page, string name)
    {
        if (Environment.GetEnvironmentVariable("H3FX_SCREENSHOTS") is { } folder)
        {
            await page.ScreenshotAsync(new() { Path = Path.Combine(folder, $"{name}.png"), FullPage = true });
        }
    }

    private static Task<string> NameAsync(IPage page) => page.EvaluateAsync<string>("sessionStorage.name");

    private Task<Reply> SayAsync(string text) =>
        _sample.Client.AskAsync("POST /chat?name=Bob", JsonContent.Create(new { text }));

    /// <summary>A tab on the tour, whose script errors and outside requests count as trouble.</summary>
    private async Task<IPage> OpenAsync(Uri? proxy = null)
    {
        var (page, site) = (await _tabs.NewPageAsync(), (proxy ?? _sample.Client.BaseAddress!).ToString());
        page.PageError += (_, error) => _trouble.Enqueue(error);
        page.Request += (_, request) =>
        {
            if (request.Url.StartsWith("http", StringComparison.Ordinal)
                && !request.Url.StartsWith(site, StringComparison.Ordinal))
            {
                _trouble.Enqueue(request.Url);
            }
        };
        await page.GotoAsync(site);
        await Expect(page.Locator("#chat output")).ToHaveTextAsync("Connected.");
        return page;
    }
}
