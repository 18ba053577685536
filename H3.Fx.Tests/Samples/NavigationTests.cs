using H3.Fx.Tests.Browser;

namespace H3.Fx.Tests.Samples;

/// <summary>The sample with the back/forward cache on and tabs that hide, on the six connections of HTTP/1.1.</summary>
[Trait("Tier", "Slow")]
public sealed class NavigationTests : IAsyncLifetime, IDisposable
{
    private const string ChatStatus = "document.querySelector('#chat output').value";
    private const string ShowsList = "document.body.textContent.includes('No orders yet.')";

    private readonly TempFolder _disk = new();
    private SampleProcess _sample;
    private PlainChromium _chromium;

    private string Tour => $"{_sample.Client.BaseAddress}";

    private string Shop => $"{Tour}shop";

    public async Task InitializeAsync()
    {
        _sample = await SampleProcess.StartAsync($"--Shop={_disk["shop.db"]}");
        _chromium = await PlainChromium.StartAsync();
    }

    public async Task DisposeAsync()
    {
        await _chromium.DisposeAsync();
        _sample.Dispose();
    }

    public void Dispose() => _disk.Dispose();

    [FactWith(Programs.Chromium)]
    public async Task Going_back_and_forth_never_uses_up_the_connections_and_Back_is_live_again()
    {
        var tab = await SignInAsync();
        string[] visits = [Tour, Shop, Tour, Shop, Tour, Shop, .. Enumerable.Repeat(Tour, 7)];
        foreach (var (number, url) in visits.Index())
        {
            await tab.GoAsync($"{url}?{number}");
            await (url == Tour ? tab.ExpectAsync(ChatStatus, "Connected.") : tab.ExpectAsync(ShowsList, "true"));
        }

        await tab.RunAsync("addEventListener('pageshow', ({ persisted }) => (window.isRestored = persisted))");
        await tab.GoAsync(Shop);
        await _sample.Client.AskAsync("POST /chat?name=Bob", Http.Content("""{"text":"Hi"}""", "application/json"));
        await tab.RunAsync("history.back()");

        await tab.ExpectAsync("[isRestored, document.querySelector('#chat ol').innerText]", "true,Bob: Hi");
    }

    [FactWith(Programs.Chromium)]
    public async Task Seven_tabs_of_the_tour_are_each_live_when_they_are_in_front()
    {
        var tabs = new List<PlainChromium.Tab>();
        while (tabs.Count < 7)
        {
            tabs.Add(await _chromium.OpenAsync(Tour));
            await tabs[^1].ExpectAsync(ChatStatus, "Connected.");
        }

        await tabs[^1].RunAsync("document.querySelector('#chat input').value = 'Hi'");
        await tabs[^1].RunAsync("document.querySelector('#chat form button').click()");
        await tabs[0].ShowAsync();

        await tabs[0].ExpectAsync("document.querySelector('#chat ol').innerText.split(': ')[1]", "Hi");
    }

    [FactWith(Programs.Chromium)]
    public async Task The_shops_list_is_back_each_time_that_its_tab_is()
    {
        var (tab, other) = (await SignInAsync(), await _chromium.OpenAsync(Tour));

        for (var round = 0; round < 3; round++)
        {
            await other.ShowAsync();
            await tab.ExpectAsync(ShowsList, "false");
            await tab.ShowAsync();
            await tab.ExpectAsync(ShowsList, "true");
        }
    }

    [FactWith(Programs.Chromium)]
    public async Task After_a_sign_out_neither_Back_nor_a_hidden_tab_shows_the_list()
    {
        var hidden = await SignInAsync();
        var away = await _chromium.OpenAsync(Shop);
        await away.GoAsync(Tour);
        var leaving = await _chromium.OpenAsync($"{Shop}?leaving");
        await hidden.ExpectAsync(ShowsList, "false");
        await leaving.RunAsync("document.querySelector('#account button').click()");
        await leaving.ExpectAsync("document.querySelector('[role=status]').innerText", "You are signed out.");

        foreach (var (tab, query) in new[] { (leaving, "?leaving"), (away, "") })
        {
            await tab.ShowAsync();
            await tab.RunAsync("history.back()");
            await tab.ExpectAsync("[location, document.body.innerText.includes('Sign in')]", $"{Shop}{query},true");
            Assert.Equal("false", await tab.RunAsync(ShowsList));
        }

        await hidden.ShowAsync();
        await hidden.ExpectAsync("document.querySelector('#account').innerText", "You are signed out. Sign in");
    }

    private async Task<PlainChromium.Tab> SignInAsync()
    {
        var tab = await _chromium.OpenAsync(Shop);
        await tab.RunAsync("document.querySelectorAll('input').forEach((input) => (input.value = 'Ada Lovelace'))");
        await tab.RunAsync("document.querySelector('button').click()");
        await tab.ExpectAsync(ShowsList, "true");
        return tab;
    }
}
