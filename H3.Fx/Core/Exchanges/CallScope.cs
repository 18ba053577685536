using Microsoft.AspNetCore.Http;

namespace H3.Fx;

/// <summary>What the core knows of a call into ASP.NET Core code: it has a view of the request of its own.</summary>
internal interface ICallScope
{
    HttpContext Http { get; }

    ParsedRequest Parsed { get; }
}

/// <summary>A request's calls, which end with it.</summary>
internal interface ICallRegistry
{
    /// <summary>Ends the calls whose answer was not sent, innermost first.</summary>
    Task DismissAsync();

    /// <summary>Waits for calls that are late, and runs what all have left for the end. False past the bound.</summary>
    Task<bool> CompleteAsync();

    /// <summary>Cuts their ties to the server's context.</summary>
    void Close();
}
