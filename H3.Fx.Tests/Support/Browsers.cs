using System.Diagnostics;
using System.Text.Json;
using Microsoft.Playwright;

namespace H3.Fx.Tests.Support;

/// <summary>The system's browsers, headless, with fresh profiles and unable to look up any name.</summary>
internal static class Browsers
{
    private static readonly Dictionary<string, object> FirefoxPreferences = new()
    {
        ["network.dns.disabled"] = true,
        ["network.trr.mode"] = 5,
        ["network.proxy.type"] = 0,
        ["network.manage-offline-status"] = false,
        ["network.captive-portal-service.enabled"] = false,
        ["network.connectivity-service.enabled"] = false,
        ["network.prefetch-next"] = false,
        ["app.normandy.enabled"] = false,
        ["app.update.disabledForTesting"] = true,
        ["browser.aboutwelcome.enabled"] = false,
        ["browser.newtabpage.enabled"] = false,
        ["browser.newtab.preload"] = false,
        ["browser.region.network.url"] = "",
        ["browser.region.update.enabled"] = false,
        ["browser.safebrowsing.blockedURIs.enabled"] = false,
        ["browser.safebrowsing.downloads.enabled"] = false,
        ["browser.safebrowsing.malware.enabled"] = false,
        ["browser.safebrowsing.phishing.enabled"] = false,
        ["browser.safebrowsing.update.enabled"] = false,
        ["browser.search.update"] = false,
        ["browser.shell.checkDefaultBrowser"] = false,
        ["browser.startup.homepage_override.mstone"] = "ignore",
        ["browser.topsites.contile.enabled"] = false,
        ["datareporting.healthreport.uploadEnabled"] = false,
        ["datareporting.policy.dataSubmissionEnabled"] = false,
        ["datareporting.usage.uploadEnabled"] = false,
        ["dom.push.connection.enabled"] = false,
        ["extensions.getAddons.cache.enabled"] = false,
        ["extensions.systemAddon.update.enabled"] = false,
        ["extensions.update.enabled"] = false,
        ["media.gmp-manager.updateEnabled"] = false,
        ["services.settings.server"] = "data:,#remote-settings-dummy/v1",
        ["toolkit.telemetry.enabled"] = false,
    };

    private static readonly string[] ChromiumArgs =
        ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];

    public static Task<IBrowser> LaunchChromiumAsync(IPlaywright playwright) => playwright.Chromium.LaunchAsync(
        new() { ExecutablePath = Programs.Find(Programs.Chromium), Args = ChromiumArgs });

    /// <summary>Chromium with no driver attached. It writes the port for one into its profile.</summary>
    public static Process StartChromium(string profile)
    {
        string[] args =
        [
            .. ChromiumArgs, "--headless", "--no-sandbox", "--no-first-run", "--disable-gpu", "--disable-dev-shm-usage",
            "--disable-background-networking", "--disable-component-update", "--password-store=basic",
            "--remote-debugging-port=0", $"--user-data-dir={profile}", "about:blank",
        ];
        var chromium = Process.Start(new ProcessStartInfo(Programs.Find(Programs.Chromium), args)
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment = { ["HOME"] = profile, ["TMPDIR"] = profile },
        });
        chromium.BeginOutputReadLine();
        chromium.BeginErrorReadLine();
        return chromium;
    }

    /// <summary>Keeps a page open while a test runs. The page has to report to its server by itself.</summary>
    public static Task VisitAsync(string browser, Uri page, Func<Task> meanwhile) =>
        browser == Programs.Firefox ? InFirefoxAsync(page, meanwhile) : InChromiumAsync(page, meanwhile);

    private static async Task InChromiumAsync(Uri page, Func<Task> meanwhile)
    {
        using var playwright = await Playwright.CreateAsync();
        await using var browser = await LaunchChromiumAsync(playwright);
        await (await browser.NewPageAsync()).GotoAsync(page.ToString());
        await meanwhile();
    }

    // Playwright drives only a Firefox of its own making.
    private static async Task InFirefoxAsync(Uri page, Func<Task> meanwhile)
    {
        using var home = new TempFolder();
        home.Write("profile/user.js", string.Concat(FirefoxPreferences.Select(
            preference => $"user_pref(\"{preference.Key}\", {JsonSerializer.Serialize(preference.Value)});\n")));
        string[] args = ["--headless", "--no-remote", "--profile", home["profile"], page.ToString()];
        var start = new ProcessStartInfo(Programs.Find(Programs.Firefox), args)
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment =
            {
                ["HOME"] = home.Root,
                ["MOZ_DISABLE_NONLOCAL_CONNECTIONS"] = "1",
                ["MOZ_CRASHREPORTER_DISABLE"] = "1",
            },
        };

        // As root, it refuses to start if these belong to another user.
        start.Environment.Remove("XDG_RUNTIME_DIR");
        start.Environment.Remove("XAUTHORITY");
        using var firefox = Process.Start(start);
        firefox.BeginOutputReadLine();
        firefox.BeginErrorReadLine();
        try
        {
            await meanwhile();
        }
        finally
        {
            firefox.Kill(entireProcessTree: true);
            await firefox.WaitForExitAsync().Soon();
        }
    }
}
