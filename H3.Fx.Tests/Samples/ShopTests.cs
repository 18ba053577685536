using H3.Fx.Samples;
using H3.Fx.Tests.Redis;
using Microsoft.Data.Sqlite;
using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace H3.Fx.Tests.Samples;

[Trait("Tier", "Slow")]
public sealed class ShopTests : IDisposable
{
    private readonly TempFolder _disk = new();

    [FactWith(Programs.Chromium)]
    public async Task With_scripts_off_a_form_comes_back_with_its_errors_its_values_and_its_file()
    {
        await using var shop = await ShopSession.StartAsync(_disk["shop.db"], hasScripts: false);
        var page = await shop.SignInAsync("Ada");
        await page.GetByText("New order").ClickAsync();

        await page.FillAsync("[name=title]", "<b>Tea</b>");
        await page.CheckAsync("[name=urgent]");
        await page.FillAsync("[name='lines[0].item']", "Sencha");
        await page.SetInputFilesAsync(
            "[name=file]", new FilePayload { Name = "größe.txt", MimeType = "text/plain", Buffer = [1, 2, 3] });
        await page.GetByText("Add a line").ClickAsync();
        await page.FillAsync("[name='lines[1].count']", "100");
        await page.GetByText("Add a line").ClickAsync();
        await page.GetByText("Place the order").ClickAsync();

        await Expect(page.GetByRole(AriaRole.Alert))
            .ToHaveTextAsync(["Count is required.", "Item is required.", "Count must be from 1 to 99."]);
        await Expect(page.Locator("[name=title]")).ToHaveValueAsync("<b>Tea</b>");
        await page.FillAsync("[name='lines[0].count']", "2");
        await page.FillAsync("[name='lines[1].count']", "");
        await page.GetByText("Place the order").ClickAsync();

        await Expect(page.GetByRole(AriaRole.Status)).ToHaveTextAsync("“<b>Tea</b>” is placed.");
        await Expect(page.Locator("#orders li")).ToHaveTextAsync("<b>Tea</b>, urgent 2 × Sencha größe.txt Cancel");
        var download = await page.RunAndWaitForDownloadAsync(() => page.GetByText("größe.txt").ClickAsync());
        Assert.Equal([1, 2, 3], File.ReadAllBytes(await download.PathAsync()));
        await page.ReloadAsync();
        await Expect(page.GetByRole(AriaRole.Status)).ToBeEmptyAsync();
    }

    [FactWith(Programs.Chromium)]
    public async Task A_second_tab_is_kept_up_to_date_and_a_forged_post_is_refused()
    {
        await using var shop = await ShopSession.StartAsync(_disk["shop.db"], hasScripts: true);
        var (first, second) = (await shop.SignInAsync("Ada"), await shop.OpenAsync());
        await PlaceAsync(first, "Tea");
        await Expect(second.Locator("#orders b")).ToHaveTextAsync("Tea");

        // Another port is the same site, so the browser does send the cookie.
        await using var elsewhere = await new App().Get("/", _ => Result.Html($"""
            <form method="post" action="{shop.Url}/orders/1"><button name="_method" value="DELETE">Win</button></form>
            """)).ListenAsync();
        await first.GotoAsync(elsewhere.Url.ToString());
        await first.GetByText("Win").ClickAsync();
        await Expect(first.Locator("h2")).ToHaveTextAsync("Forbidden");

        await first.GotoAsync(shop.Url);
        await first.Locator("#orders button").ClickAsync();
        await Expect(second.Locator("#orders")).ToHaveTextAsync("No orders yet.");
    }

    [FactWith(Programs.Chromium)]
    public Task Signing_out_ends_the_stream_in_every_tab_but_not_on_another_device() => SignOutAsync();

    [FactWithRedisAndChromium]
    public async Task Signing_out_ends_the_stream_on_another_node()
    {
        await using var redis = new RedisServer();
        await redis.StartAsync();
        using var other = await SampleProcess.StartAsync($"--Shop={_disk["shop.db"]}", $"--Redis={redis.Address}");

        await SignOutAsync($"{other.Client.BaseAddress}shop", $"--Redis={redis.Address}");
    }

    [FactWithRedisAndChromium]
    public async Task A_sign_out_that_cannot_reach_the_streams_fails_as_a_whole()
    {
        await using var neverStarted = new RedisServer();
        await using var shop =
            await ShopSession.StartAsync(_disk["shop.db"], hasScripts: false, $"--Redis={neverStarted.Address}");
        var page = await shop.SignInAsync("Ada");

        await page.GetByText("Sign out Ada").ClickAsync();

        await Expect(page.Locator("body")).ToContainTextAsync("unavailable");
        await Expect((await shop.OpenAsync()).GetByText("Sign out Ada")).ToBeVisibleAsync();
    }

    [Fact]
    public void Format_1_opens_and_each_customer_has_only_their_own()
    {
        using (var connection = new SqliteConnection($"Data Source={_disk["old.db"]}"))
        {
            connection.Open();
            using var command = connection.CreateCommand();
            command.CommandText = """
                CREATE TABLE customers (name TEXT PRIMARY KEY, hash TEXT NOT NULL);
                CREATE TABLE files (id INTEGER PRIMARY KEY, customer TEXT, name TEXT, bytes BLOB);
                CREATE TABLE orders (id INTEGER PRIMARY KEY, customer TEXT, json TEXT, file INTEGER);
                INSERT INTO files VALUES (1, 'Ada', 'a.txt', x'01');
                INSERT INTO orders VALUES (1, 'Ada', '{"title":"Tea","lines":[{"item":"a","count":2}]}', 1);
                PRAGMA user_version = 1;
                """;
            command.ExecuteNonQuery();
        }

        var (books, ada, bob) = (new Books(_disk["old.db"]), new Customer("Ada"), new Customer("Bob"));

        Assert.False(books.Remove(bob, 1));
        Assert.Equal((0, null), (books.OrdersOf(bob).Count, books.Find(bob, 1)));
        var order = Assert.Single(books.OrdersOf(ada));
        Assert.Equal(("Tea", new Line("a", 2), "a.txt"), (order.Order.Title, order.Order.Lines[0], order.File!.Name));
        Assert.Equal((true, false), (books.Admits(new("Ada", "password1")), books.Admits(new("Ada", "password2"))));
        books.SignOut(ada);
        Assert.Equal((true, false), (books.HasSignedOut(ada), books.HasSignedOut(bob)));
    }

    public void Dispose()
    {
        SqliteConnection.ClearAllPools();
        _disk.Dispose();
    }

    private static async Task PlaceAsync(IPage page, string title)
    {
        await page.GetByText("New order").ClickAsync();
        await page.FillAsync("[name=title]", title);
        await page.FillAsync("[name='lines[0].item']", "Sencha");
        await page.FillAsync("[name='lines[0].count']", "1");
        await page.GetByText("Place the order").ClickAsync();
    }

    private async Task SignOutAsync(string otherNode = null, params string[] args)
    {
        await using var shop = await ShopSession.StartAsync(_disk["shop.db"], hasScripts: true, args);
        var (first, second) = (await shop.SignInAsync("Ada"), await shop.OpenAsync(otherNode));
        var phone = await (shop with { Tabs = await shop.Tabs.Browser!.NewContextAsync() }).SignInAsync("Ada");
        await PlaceAsync(phone, "Tea");
        await Expect(second.Locator("#orders b")).ToHaveTextAsync("Tea");
        var cookie = (await shop.Tabs.CookiesAsync()).Single(cookie => cookie.Name == "shop");

        await first.GetByText("Sign out Ada").ClickAsync();

        await Expect(second.Locator("#account")).ToHaveTextAsync("You are signed out. Sign in");
        using var late = await shop.Sample.Client.OpenAsync("/shop/live", $"Cookie: shop={cookie.Value}");
        Assert.Equal(401, (int)late.StatusCode);
        await PlaceAsync(phone, "Cake");
        await Expect(phone.Locator("#orders b")).ToHaveTextAsync(["Cake", "Tea"]);
    }

    private sealed class FactWithRedisAndChromiumAttribute : FactAttribute
    {
        public FactWithRedisAndChromiumAttribute() =>
            Skip = Programs.WhySkip(Programs.Redis) ?? Programs.WhySkip(Programs.Chromium);
    }

    private sealed record ShopSession(SampleProcess Sample, IPlaywright Driver, IBrowserContext Tabs) : IAsyncDisposable
    {
        public string Url => $"{Sample.Client.BaseAddress}shop";

        public static async Task<ShopSession> StartAsync(string database, bool hasScripts, params string[] args)
        {
            SetDefaultExpectTimeout((float)Waiting.Limit.TotalMilliseconds);
            var sample = await SampleProcess.StartAsync([$"--Shop={database}", .. args]);
            var driver = await Playwright.CreateAsync();
            var browser = await Browsers.LaunchChromiumAsync(driver);
            return new(sample, driver, await browser.NewContextAsync(new() { JavaScriptEnabled = hasScripts }));
        }

        public async Task<IPage> OpenAsync(string url = null)
        {
            var page = await Tabs.NewPageAsync();
            await page.GotoAsync(url ?? Url);
            return page;
        }

        public async Task<IPage> SignInAsync(string name)
        {
            var page = await OpenAsync();
            await page.FillAsync("[name=name]", name);
            await page.FillAsync("[name=password]", "a long secret");
            await page.Locator("button").ClickAsync();
            await Expect(page.GetByRole(AriaRole.Status)).ToHaveTextAsync($"Welcome, {name}.");
            return page;
        }

        public async ValueTask DisposeAsync()
        {
            await Tabs.Browser!.DisposeAsync();
            Driver.Dispose();
            Sample.Dispose();
        }
    }
}
