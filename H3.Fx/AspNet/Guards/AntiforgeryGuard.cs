using Microsoft.AspNetCore.Antiforgery;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>Requires ASP.NET Core's antiforgery token, and leaves the body for the handler to read.</summary>
internal static class AntiforgeryGuard
{
    public static Middleware? For(RouteInfo route) => !IsRequired(route) ? null : next => async e =>
        e.IsMethod("GET", "OPTIONS", "TRACE") || await IsValidAsync(e)
            ? await next(e)
            : Result.Error(400, "The antiforgery token is missing or wrong. Reload the page, and send the form again.");

    public static string? Fault(RouteInfo route, IServiceProvider services) =>
        IsRequired(route) && services.GetService<IAntiforgery>() is null
            ? "demands an antiforgery token. Call services.AddAntiforgery()."
            : null;

    private static bool IsRequired(RouteInfo route) => route
        .EachLevel(item => item as IAntiforgeryMetadata ?? FromMvcAttribute(item.GetType()))
        .Any(metadata => metadata.RequiresValidation);

    // MVC's own attributes are recognised by name, so that an app without MVC does not load it.
    private static RequireAntiforgeryTokenAttribute? FromMvcAttribute(Type? type) => type?.Name switch
    {
        null => null,
        "ValidateAntiForgeryTokenAttribute" or "AutoValidateAntiforgeryTokenAttribute" => new(),
        "IgnoreAntiforgeryTokenAttribute" => new(required: false),
        _ => FromMvcAttribute(type.BaseType),
    };

    private static async Task<bool> IsValidAsync(Event e)
    {
        if (e.Read(static http => http.Features.Get<IAntiforgeryValidationFeature>()) is { } validation)
        {
            return validation.IsValid;
        }

        var options = e.Services.GetRequiredService<IOptions<AntiforgeryOptions>>().Value;
        return await CapturedCall.AskAsync(e, async http =>
        {
            // The platform lets any GET pass, and classic middleware may have turned the method into that.
            http.Request.Method = e.Method;

            // The form is read here, under our own limits, and the platform is shown only its token.
            var isInForm = (options.HeaderName is null || e.Headers[options.HeaderName] is null)
                && http.Request.HasFormContentType;
            var token = isInForm ? (await e.Body.ReadFormAsync())[options.FormFieldName] : null;
            http.Request.Form = new FormCollection(new() { [options.FormFieldName] = token });
            return await e.Services.GetRequiredService<IAntiforgery>().IsRequestValidAsync(http);
        });
    }
}
